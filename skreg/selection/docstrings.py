"""The paragraph that the rules' docstrings have in common."""

from skreg._docstrings import Paragraphs

documented = Paragraphs(
    {
        "search": """\
grid : array-like of shape (n_params,), default=None
    The values to choose from; by default the whole range is searched. With several
    penalties they are factors on the α that the default rule chooses.
shared : bool, default=False
    Choose one parameter for all targets."""
    }
)
