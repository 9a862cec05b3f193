"""Claims on made-up measurements, in which the truth is known."""

import numpy as np
import pytest
import xarray as xr

from paper import direct, parallel, specs
from paper.claims import approximate, assumptions, cost, filtering
from paper.verdicts import Verdict

HOLDS, FAILS, IN_PART, NOT_SHOWN, _ = Verdict


def scattered(value, spread=0.02):
    """Eight paths whose geometric mean is `value`, in an order that depends on it."""
    logs = np.random.default_rng(round(1e6 * value)).permutation(np.linspace(-1, 1, 8))
    return value * np.exp(spread * logs)


class MadeUp:
    """A sweep whose every number is `value(algorithm, **point)`."""

    def __init__(self, value):
        self.value = value

    def least_ess(self, algorithm, **at):
        return scattered(self.value(algorithm, **at))

    def paths(self, _, algorithm, **at):
        return scattered(self.value(algorithm, **at))

    def log_draws(self, algorithm, _, **at):
        draws = np.random.default_rng(1).standard_normal(200)
        return [draws + shift for shift in self.value(algorithm, **at)]


def verdicts(claims):
    return [claim.verdict for claim in claims]


def trials(value, particles=(400,), lengths=(64,)):
    """`value(particles, length)` gives the seconds and variances of the paths."""
    axes = {"filter": ["single", "counts"], "particles": [*particles], "t_final": [*lengths]}
    numbers = np.array([[[value(n, t) for t in lengths] for n in particles]] * 2)
    dims = (*axes, "path")
    return xr.Dataset(
        {"seconds": (dims, numbers[..., 0, :]), "variance": (dims, numbers[..., 1, :])}, axes
    )


@pytest.mark.parametrize(
    ("power", "verdict"), [(1, HOLDS), (np.log10(5.5), FAILS), (1.3, FAILS), (1.1, NOT_SHOWN)]
)
def test_cost_grows_as_the_length(power, verdict):
    timed = trials(lambda _, t: [scattered(t**power)] * 2, lengths=(64, 256, 1024))
    assert verdicts(filtering.length(timed)) == [verdict]


@pytest.mark.parametrize(
    ("ess", "verdict"),
    [
        ([300, 900, 1500, 2000, 2200], HOLDS),
        ([1400, 1450, 1500, 1550, 1600], FAILS),
        ([390, 395, 420, 900, 1000], NOT_SHOWN),  # it loses only to an ESS that is unreliable
        ([30, 90, 150, 200, 220], NOT_SHOWN),
    ],
)
def test_a_fair_number_of_particles(ess, verdict):
    labels = [f"pmcmc[particles={count}]" for count in specs.PARTICLES]
    chains = MadeUp(dict(zip(labels, ess, strict=True)).get)
    timed = trials(lambda n, _: [scattered(n), scattered(1 / n)], specs.PARTICLES)
    assert verdicts(filtering.particles(timed, chains, chains)) == [HOLDS, verdict]


def costs(step, abc, ess=3_000):
    """`step(dt)` and `abc(dt)` are the seconds of a step, and of one of ABC's samples."""
    usual = MadeUp(lambda name, dt: abc(dt) if name.startswith("abc") else 1e-6)
    single = {
        dt: MadeUp(lambda _, dt=dt: step(dt) * specs.SINGLE_STEPS[dt]) for dt in specs.INTERVALS
    }
    return cost.Costs(usual, MadeUp(lambda *_, **__: ess), single)


def test_the_papers_cost_is_the_time_of_a_step_over_the_ess_of_a_step():
    made_up = costs(lambda dt: 0.002, lambda dt: 1, ess=specs.LONG_STEPS / 100)
    for dt in specs.INTERVALS:
        assert made_up.papers(dt) == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize(
    ("made_up", "rises_level"),
    [
        (costs(lambda dt: 1e-3 / dt, lambda dt: 0.003), [HOLDS, HOLDS]),
        (costs(lambda dt: 1e-3 * dt, lambda dt: 10 if dt < 1 else 4), [FAILS, FAILS]),
        (costs(lambda dt: 1e-3 / dt, lambda dt: 0.003, ess=100), [NOT_SHOWN, HOLDS]),
    ],
)
def test_costs_are_judged_by_the_papers_sampler_and_a_reliable_ess(made_up, rises_level):
    assert verdicts(cost.cost(made_up)) == rises_level


@pytest.mark.parametrize(
    ("shifts", "verdict"),
    [(scattered(0.1), HOLDS), (scattered(1), FAILS), ([0, 0.1, 0.6], NOT_SHOWN)],
)
def test_unchanged_needs_a_small_shift_and_enough_paths(shifts, verdict):
    sweep = MadeUp(lambda name, dt: np.multiply(shifts, "0.0001" in name and dt == 1))
    assert verdicts(approximate.acceptance(sweep)) == [verdict]


@pytest.mark.parametrize(
    ("gaps", "angles", "expected"),
    [
        ([0.005, 0.5, 0.3, 0.005], 50_000, [HOLDS, HOLDS]),
        ([0.05, 0.1, 0.3, 0.5], 50_000, [FAILS, FAILS]),
        ([0.005, 0.03, 0.02, 0.01], 1_000, [NOT_SHOWN, NOT_SHOWN]),
    ],
)
def test_emissions(gaps, angles, expected):
    found = xr.DataArray([gaps], {"gamma": [np.inf, 0.4, 1, 6.4]}, ("pair", "gamma"))
    assert verdicts(assumptions.emissions(found.assign_attrs(angles=angles))) == expected


def test_several_turns_are_counted_in_simulated_paths():
    shares = direct.several_turns(300)["share"]
    mean = 0.2 * shares["dt"]
    poisson = 1 - np.exp(-mean) * (1 + mean)
    assert (abs(shares.mean("path") - poisson) < 4 * shares.std("path") / np.sqrt(300)).all()
    found = [verdicts(assumptions.several_turns(shares * scale)) for scale in (1, 0.5)]
    assert found == [[HOLDS], [IN_PART]]


@pytest.mark.parametrize(
    ("abc", "verdict"),
    [(lambda dt: 0.1, HOLDS), (lambda dt: 9, FAILS), (lambda dt: 2 * dt, IN_PART)],
)
def test_abc_is_judged_against_the_built_in_pmcmc_with_the_papers_proposal(abc, verdict):
    seconds = {parallel.PAPERS: 1, parallel.OURS: 0.01}
    sweep = MadeUp(lambda name, dt: seconds.get(name) or abc(dt))
    sweep.least_ess = lambda name, dt: 1
    assert parallel.claim("", sweep, "cpu_seconds").verdict == verdict
    threads = parallel.threads_to_tie(sweep, sweep, parallel.OURS, 1)
    assert threads == pytest.approx(100 * abc(1))
