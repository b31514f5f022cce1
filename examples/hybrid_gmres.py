"""Tikhonov inside GMRES makes extra iterations harmless (Jacobsen 2004, §3.4.3)."""

from reporting import compare, panels, save

from skreg import IterativeRegressor, TikhonovRegressor
from skreg.datasets import make_shaw


def main(n=200, n_iter=9):
    shaw = make_shaw(n, noise=1e-3, random_state=0)
    figure, axes = panels(2)
    errors = {}
    inners = {"GMRES": None, "GMRES-Tikhonov": TikhonovRegressor("gcv")}
    for ax, (name, inner) in zip(axes, inners.items(), strict=True):
        model = IterativeRegressor(n_iter, method="gmres", inner=inner, fit_intercept=False)
        coef = model.fit(shaw.X, shaw.y).coef_
        errors |= compare(ax, shaw.coef, {name: coef}, f"{n_iter} iterations on shaw")
    save(figure, "hybrid_gmres")
    return errors


if __name__ == "__main__":
    main()
