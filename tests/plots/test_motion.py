"""Densities that move, and peaks too narrow for a map."""

import io
import itertools
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence
from support import close, evolve, problem

import spectralfp as sfp
from spectralfp.cli import main
from spectralfp.plots.peaks import Peak


def titled(figure, start):
    return [axes for axes in figure.axes if axes.get_title().startswith(start)]


def stretched_density(vectors, time):
    """Needles without noise in uniaxial extension, from isotropy: the flow moves each exactly."""
    pulled = vectors * np.exp(time * np.array([-1, 0.5, 0.5]))
    return 1 / (4 * np.pi * np.linalg.norm(pulled, axis=-1) ** 3)


def test_a_strip_maps_the_true_density_on_one_scale_and_enlarges_a_sharp_one():
    history = evolve(problem(sfp.flows.uniaxial(), beta=1, diffusion=0), [0, 1, 8])
    figure = sfp.plots.strip(history)
    for axes, time in zip(titled(figure, "time"), history.times, strict=True):
        (mesh,) = axes.collections
        corners = mesh.get_coordinates()
        phi, latitude = np.moveaxis(corners[1:, 1:] + corners[:-1, :-1], -1, 0) / 2
        vectors = np.cos(latitude) * [np.cos(phi), np.sin(phi), np.tan(latitude)]
        close(mesh.get_array() / stretched_density(np.moveaxis(vectors, 0, -1), time), 1, 1e-6)
        close(mesh.norm.vmax * 4 * np.pi / np.exp(24), 1, 1e-6)
    (image,) = (axes.images[0] for axes in titled(figure, "close-up"))
    values, edge = image.get_array(), image.get_extent()[1]
    close(values.max() * 4 * np.pi / np.exp(24), 1, 1e-3)
    close(values[60, -1] / stretched_density(np.array([np.cos(edge), np.sin(edge), 0]), 8), 1, 1e-3)
    assert 0.005 < values[60, -1] / values.max() < 0.03


def test_the_close_up_of_rods_in_a_plane_is_narrow_across_it_only():
    state = sfp.steady(problem(sfp.flows.biaxial(), beta=1, diffusion=1e-6), method="harmonic")
    peak = Peak.of(state)
    close(peak.axes[2], [1, 0, 0], 1e-9)
    close(peak.spans[0], [-np.pi / 2, np.pi / 2], 0)
    # The density is exp(-0.75 Pe px²), and the close-up reaches 30% past 3% of its height.
    close(peak.spans[1] / (1.3 * np.sqrt(-np.log(0.03) / 0.75e6)), [-1, 1], 0.11)
    assert len(titled(sfp.plots.plot(state), "close-up")) == 1


def test_a_strip_follows_the_change_and_not_the_clock():
    shapes = [sfp.Problem.shear(aspect_ratio=e, pe=3, dim=2) for e in (2, 9)]
    history = evolve(sfp.Mixture(shapes, [1, 2]), np.linspace(0, 20, 201), tol=1e-5)
    panels = titled(sfp.plots.strip(history), "time")
    times = [float(axes.get_title().split()[1]) for axes in panels]
    assert (len(set(times)), times[0], times[-1]) == (6, 0, 20)
    assert times[3] < 2
    angles, values = panels[2].lines[0].get_data()
    close(values, history[round(10 * times[2])].density(angles), 1e-12)
    with pytest.warns(sfp.Notice, match="at the times 0.3, 5"):
        sfp.plots.strip(history, times=[0.31, 5])


@pytest.mark.parametrize("dim", [2, 3])
def test_an_animation_has_a_frame_for_each_time(dim):
    history = evolve(sfp.Problem.shear(beta=1, diffusion=0, dim=dim), [0, 1, 2, 50, 100])
    gif = sfp.plots.animate(history, "a.gif", frames=3, seconds=1.5)
    assert Path("a.gif").read_bytes() == gif
    assert len(str(gif)) < 40 < len(gif._repr_html_())
    image = Image.open(io.BytesIO(gif))
    maps = [np.array(frame.convert("L"))[60:250] for frame in ImageSequence.Iterator(image)]
    assert (len(maps), image.info["duration"]) == (3, 500)
    assert all(np.mean(a != b) > 0.002 for a, b in itertools.pairwise(maps))


def test_spikes_are_drawn_on_a_linear_scale_with_one_notice():
    history = evolve(sfp.Problem.shear(beta=1, diffusion=0), [0, 1], initial=np.eye(3) + 0.1)
    with pytest.warns(sfp.Notice, match="blurred") as caught:
        figure = sfp.plots.strip(history)
    assert (len(caught), figure.axes[0].collections[0].norm.vmin) == (1, 0)


def test_the_command_draws_both(capsys):
    run = "evolve --beta 0.8 --pe 3 --dim 2 --method harmonic --until 1 --every 1 --out a.h5"
    assert main(f"{run} --plot a.gif".split()) == 0
    assert Image.open("a.gif").n_frames == 2
    assert main(["plot", "a.h5", "--times", "1", "--out", "a.svg"]) == 0
    assert "time 1" in Path("a.svg").read_text()
    assert main(["plot", "a.h5", "--times", "2", "--out", "b.png"]) == 2
    assert "runs from 0 to 1, not 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda history: sfp.plots.animate(history, "a.mp4"), "must end in .gif"),
        (lambda history: sfp.plots.animate(history, frames=10**6), "limit of 1,000"),
        (lambda history: sfp.plots.animate(history, seconds=0), "seconds"),
        (lambda history: sfp.plots.animate(history[0]), "needs a History"),
        (lambda history: sfp.plots.strip(history, times=[]), "1 to 24 times"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, message):
    with pytest.raises(sfp.InputError, match=message):
        draw(evolve(sfp.Problem.shear(beta=0.8, pe=1, dim=2), [0, 1]))
