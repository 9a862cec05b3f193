"""What is left of a sweep, and the order in which to do it."""

from collections.abc import Collection, Iterator
from functools import cached_property, partial
from itertools import chain, product
from numbers import Integral
from typing import NamedTuple

import numpy as np
import xarray as xr

from vjpsweep.cluster.jobs import Backlog, Job
from vjpsweep.cluster.serialise import UsersCode
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.method import Configured
from vjpsweep.registry.methods import METHODS, registered_code
from vjpsweep.registry.models import lookup_model, own_functions
from vjpsweep.sweep.execution.cells import cell_of
from vjpsweep.sweep.execution.task import compute, compute_reference
from vjpsweep.sweep.spec.reading import Spec
from vjpsweep.sweep.storage.journal import REFERENCE, Journal, Key
from vjpsweep.sweep.storage.layout import method_key
from vjpsweep.sweep.storage.outcome import DTYPE, PER_CELL, PER_PARAMETER
from vjpsweep.sweep.storage.results import located

_GUESS = 0.01  # seconds an angle, where a model has no formula: high, so that it is tried early
_REFERENCE_BYTES = 80_000  # of `exact`


class Shard(NamedTuple):
    """One of so many disjoint shares of a sweep, counted from 1."""

    number: int
    total: int

    @classmethod
    def checked(cls, given: object) -> "Shard":
        """From the argument of `run`."""
        match (1, 1) if given is None else given:
            case (Integral() as number, Integral() as total) if 1 <= int(number) <= int(total):
                return cls(int(number), int(total))
        raise InputError(f"shard: {given!r} is not a share; use (I, N), with I from 1 to N")


WHOLE: Shard = Shard(1, 1)


def threads_of(method: Configured) -> int:
    """The most that one of its fits can use. A user's setting `parallel` is their own."""
    if not METHODS.is_built_in(method.name):
        return 1
    parallel: int = method.settings.get("parallel", 1)
    return min(parallel, method.settings.get("chains", parallel))


class Plan:
    def __init__(
        self,
        spec: Spec,
        journal: Journal | None,
        discarded: Collection[str] = (),
        shard: Shard = WHOLE,
    ) -> None:
        """The cells of the `discarded` method keys count as missing."""
        self.spec, layout = spec, spec.layout
        self.discarded = discarded
        self._points, self._keys = list(layout.points()), layout.point_keys()
        self._point_numbers = {key: number for number, key in enumerate(self._keys)}
        self._methods = spec.variants
        self._threads = [threads_of(method) for method in self._methods]
        self._method_ids: list[int] = []  # in the journal, once its run has begun
        self._spent = np.full(layout.shape, np.nan)
        if journal is not None and journal.layout():
            variants = layout.variants()
            for index, version, outcome in located(layout, journal, with_draws=False):
                goes = (
                    discarded and method_key(variants[index[1]] | {"version": version}) in discarded
                )
                if outcome.status != "failed" and not goes:
                    self._spent[index] = np.frombuffer(outcome.numbers, DTYPE, 1)[0]
        self._shard, self._share = shard, self._data_sets_of(shard)[:, None, :]
        self.asked = int(self._share.sum()) * len(self._methods)  # cells, done or not
        self._todo = np.isnan(self._spent) & self._share
        # Labels and budgets that come to the same settings have the same numbers: compute one.
        _, first = np.unique(layout.method_keys(), return_index=True)
        self._repeated = ~np.isin(range(len(self._methods)), first)
        self._todo[:, self._repeated] = False
        self.count = int(self._todo.sum())
        self.threads = int(self._todo.sum(axis=(0, 2)) @ self._threads)  # that its cells could use

    def _data_sets_of(self, shard: Shard) -> np.ndarray:
        """Over (point, replicate), those in a share. They are dealt in turn, the longest first.

        Points are ordered by their values, so the order of a spec's lists does not matter.
        """
        layout = self.spec.layout
        order = []
        for values in product(*layout.grid.values()):
            point = dict(zip(layout.grid, values, strict=True))
            angles = point.get("tracks", 1) * point.get("t_final", 1) / point["dt"]
            # Six figures, since a folder may have values that differ from the spec's by rounding.
            order.append((-float(f"{angles:.6g}"), sorted(point.items())))
        places = np.argsort(sorted(range(len(order)), key=order.__getitem__))
        mine = np.zeros((len(order), layout.replicates), bool)
        mine.flat[shard.number - 1 :: shard.total] = True
        return mine[places]

    def references(self, journal: Journal) -> list[tuple[int, int]]:
        """The point and replicate of each data set whose reference is still to compute."""
        if not self.spec.reference:
            return []
        wanted = np.argwhere(self._todo.any(axis=1)).tolist()
        return [(p, r) for p, r in wanted if journal.reference(self._keys[p], r) is None]

    def backlog(self, journal: Journal, references: list[tuple[int, int]]) -> Backlog:
        """These references, and then the cells that wait for none.

        Cells go one data set at a time, so that a change in the machine's load meets all methods
        alike. Otherwise the longest come first, so that no worker is left with one at the end.
        """
        ready = self._todo.any(axis=1)
        for data_set in references:
            ready[data_set] = False
        points = np.argsort(-self._cell_seconds.max(axis=1), kind="stable").tolist()
        data_sets = ((p, r) for p in points for r in np.flatnonzero(ready[p]).tolist())
        cells = (job for p, r in data_sets for job in self._cell_jobs(journal, p, r))
        count = int(self._todo.sum(axis=1)[ready].sum())
        jobs = chain(self._reference_jobs(references), cells)
        return Backlog(jobs, len(references) + count, awaited=self.count - count)

    def cells_after(self, reference: Key, journal: Journal) -> tuple[Iterator[Job], int]:
        """The jobs that waited for a reference which is now saved, and their number."""
        p, r = self._point_numbers[reference[0]], reference[2]
        return self._cell_jobs(journal, p, r), int(self._todo[p, :, r].sum())

    def _reference_jobs(self, missing: list[tuple[int, int]]) -> Iterator[Job]:
        seconds = self._reference_seconds()
        for p, r in sorted(missing, key=lambda item: -seconds[item[0]]):
            point = self._points[p]
            cell = cell_of(self.spec, point, self.spec.reference_at(point), r)
            work = partial(compute_reference, cell)
            key, from_user = (self._keys[p], REFERENCE, r), self._is_users(cell.method)
            yield Job(
                key,
                work,
                seconds[p],
                _REFERENCE_BYTES,
                REFERENCE,
                from_user,
                threads_of(cell.method),
            )

    def _cell_jobs(self, journal: Journal, p: int, r: int) -> Iterator[Job]:
        ids = self._method_ids = self._method_ids or journal.method_ids(self.spec.layout)
        point, key, seconds = self._points[p], self._keys[p], self._cell_seconds[p]
        reference = journal.reference(key, r) if self.spec.reference else None
        size = self._cell_bytes + (sum(map(len, reference)) if reference else 0)
        order = np.argsort(-seconds, kind="stable")
        for m in order[self._todo[p, order, r]].tolist():
            cell = cell_of(self.spec, point, self._methods[m], r)
            work, from_user = partial(compute, cell, reference), self._is_users(cell.method)
            yield Job(
                (key, ids[m], r), work, float(seconds[m]), size, ids[m], from_user, self._threads[m]
            )

    def users_code(self) -> UsersCode | None:
        """All that the jobs hold of it. Raises `InputError` if some cannot be sent to workers."""
        spec, reference = self.spec, [self.spec.reference] if self.spec.reference else []
        objects: list[tuple[str, object]] = []
        own: list[object] = [*own_functions(spec.model)]
        if spec.model.from_user:
            objects.append((f"model {spec.model.name!r}", spec.observe))
        for method in [*self._methods, *reference]:
            if method.from_user:
                is_ours = METHODS.is_built_in(method.name)
                place = f"model {method.model!r}" if is_ours else f"method {method.name!r}"
                objects.append((place, method.call))
                own += registered_code(method)
        return UsersCode(objects, own) if objects else None

    def _is_users(self, method: Configured) -> bool:
        return method.from_user or self.spec.model.from_user

    def expected_seconds(self, references: list[tuple[int, int]]) -> float:
        """The sum over all the jobs, those of these references included."""
        cells = np.sum(self._cell_seconds * self._todo.sum(axis=2))
        return float(cells + self._reference_seconds()[[p for p, _ in references]].sum())

    def forecast(self) -> xr.Dataset:
        """At each point and method: the cells, those done, and the CPU seconds of one.

        The seconds are NaN for a method that has no formula, and has not run in this folder.
        """
        layout = self.spec.layout
        *dims, _ = layout.sizes
        axes = {**layout.grid, "algorithm": list(layout.methods)}
        axes |= {"budget": list(layout.budgets)} if layout.budgets else {}
        # A cell that several labels or budgets share is paid for once.
        seconds = np.where(self._repeated, 0, self._expected())
        shape = [layout.sizes[dim] for dim in dims]
        data_sets = self._todo.any(axis=1).sum(axis=1) * bool(self.spec.reference)
        # A cell is held twice, in the journal and in results.nc.
        size = 2 * self._cell_bytes * self.count + _REFERENCE_BYTES * int(data_sets.sum())
        asked = np.broadcast_to(self._share, layout.shape)
        shard = "" if self._shard == WHOLE else ", shard {}/{}".format(*self._shard)
        return xr.Dataset(
            {
                "cells": (dims, asked.sum(axis=2).reshape(shape)),
                "done": (dims, (np.isfinite(self._spent) & asked).sum(axis=2).reshape(shape)),
                "seconds": (dims, seconds.reshape(shape)),
                "threads": (dims, np.broadcast_to(self._threads, seconds.shape).reshape(shape)),
            },
            {dim: axes[dim] for dim in dims},
            {
                "name": layout.name + shard,
                "reference_seconds": float(data_sets @ self._reference_seconds()),
                "new_bytes": size,
            },
        )

    def _expected(self) -> Array:
        """From the cost model, scaled for each method by what its saved cells took."""
        modelled = np.array(
            [[self._modelled(m, *size) for m in self._methods] for size in self._sizes()],
            dtype=float,
        )
        prior_guess = np.where(np.isnan(modelled), self._guesses(), modelled)
        expected = np.sum(prior_guess * np.isfinite(self._spent).sum(axis=2), axis=0)
        scale = np.nansum(self._spent, axis=(0, 2)) / np.where(expected > 0, expected, np.nan)
        return np.where(scale > 0, scale * prior_guess, modelled)

    @cached_property
    def _cell_seconds(self) -> Array:
        seconds = self._expected()
        return np.where(np.isnan(seconds), self._guesses(), seconds)

    def _guesses(self) -> Array:
        return _GUESS * np.array([[angles] for angles, _ in self._sizes()])

    def _reference_seconds(self) -> Array:
        if not (reference := self.spec.reference):
            return np.zeros(len(self._points))
        return np.array([self._modelled(reference, *s) or _GUESS * s[0] for s in self._sizes()])

    def _modelled(self, method: Configured, angles: int, dt: float) -> float | None:
        formula, prior = lookup_model(method.model).expected_seconds, self.spec.priors[method.model]
        if formula and METHODS.is_built_in(method.name):  # a user's may have the same name
            return formula(method.name, method.settings, angles, dt, prior)
        return None

    def _sizes(self) -> list[tuple[int, float]]:
        """Roughly the angles, and Δt, at each point."""
        if recording := self.spec.recording:
            return [(len(data.angles), data.dt) for data in recording.data.values()]
        return [(round(p.get("tracks", 1) * p["t_final"] / p["dt"]), p["dt"]) for p in self._points]

    @cached_property
    def _cell_bytes(self) -> int:
        per_parameter = len(PER_PARAMETER) + self.spec.layout.keep_draws
        return 100 + 8 * (len(PER_CELL) + len(self.spec.layout.parameters()) * per_parameter)
