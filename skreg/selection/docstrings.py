"""The paragraph that the rules' docstrings have in common."""

from skreg._docstrings import Paragraphs

documented = Paragraphs(
    {
        "search": """\
grid : array-like of shape (n_params,), default=None
    The values of α, or the numbers of components or iterations, to choose from. By default the
    whole useful range is searched. With several penalties, each value is a factor by which all
    the α of the default rule are multiplied.
shared : bool, default=False
    If ``y`` has several columns, choose one value for them all, instead of one for each.
    Columns in which X explains nothing have no say, except in cross-validation. All get an
    intercept if one needs it."""
    }
)
