"""Deblur a photograph by Tikhonov's method and by total variation."""

from reporting import panels, relative_error, save
from sklearn.datasets import load_sample_image

from skreg import RobustPenaltyRegressor, TikhonovRegressor
from skreg.datasets import make_gaussian_blur
from skreg.operators import Gradient
from skreg.plot import SolutionDisplay


def main(size=256):
    sharp = load_sample_image("china.jpg").mean(axis=2)[60:, 70:][:size, :size] / 255
    blur = make_gaussian_blur(image=sharp, sigma=2, noise=0.01, random_state=0)
    models = {
        "Tikhonov": TikhonovRegressor(fit_intercept=False),
        "total variation": RobustPenaltyRegressor(
            loss="l2", penalty="l1", L=Gradient(blur.shape), fit_intercept=False
        ),
    }
    images = {"sharp": blur.coef, "blurred": blur.y}
    for name, model in models.items():
        images[name] = model.fit(blur.X, blur.y).coef_
        print(f"{name}: α = {model.alpha_:.3g}, by the route {model.solver_!r}")

    figure, axes = panels(2, rows=2)
    errors = {name: relative_error(image, blur.coef) for name, image in images.items()}
    for ax, (name, image) in zip(axes.flat, images.items(), strict=True):
        SolutionDisplay(image.reshape(blur.shape), truth=blur.coef).plot(ax)
        ax.set_title(f"{name}: error {errors[name]:.3f}")
        print(ax.get_title())
    save(figure, "deblur_photograph")
    return errors


if __name__ == "__main__":
    main()
