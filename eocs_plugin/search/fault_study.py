"""All fault currents of one operating condition."""

import logging
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, combinations

import numpy as np

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError
from eocs_plugin.executor import Executor, Threads
from eocs_plugin.faults import FaultMethod, Network
from eocs_plugin.faults.coupling import earthing_id, with_earthed
from eocs_plugin.faults.kinds import SEQUENCES, ZERO, FaultType
from eocs_plugin.faults.method import Case
from eocs_plugin.grid import Grid, ImportReport, Line, Relay
from eocs_plugin.grid.couplings import coupled_lines
from eocs_plugin.grid.relays import Protection
from eocs_plugin.grid.report import Note
from eocs_plugin.grid.zones import Zones
from eocs_plugin.kernels.compiler import Reals
from eocs_plugin.search import earthed as earthing
from eocs_plugin.search import worst_case
from eocs_plugin.search.checkpoint import Checkpoint, CheckpointKey
from eocs_plugin.search.given_sets import GivenSets
from eocs_plugin.search.guesses import Proposals, ProposingSearch, under_guess
from eocs_plugin.search.interface import QuerySearch, QuerySolver, Search, by_network, solve_in_jobs
from eocs_plugin.search.queries import (
    ContingencySet,
    CurrentQuery,
    QueryResult,
    WorstCase,
    largest_current,
    most_extreme,
)
from eocs_plugin.search.validation import causes_against
from eocs_plugin.search.zone_exits import worst_at_exits

_MOST_KEPT_ELEMENTS = 20_000
"""Studies with closed ties are kept for later queries until their grids have so many in all."""

_Built = tuple[Network | InputError, ImportReport]
_log = logging.getLogger("eocs")


@dataclass(eq=False, repr=False)
class FaultStudy:
    """Finds extreme currents, and gives those of any outage set, in one operating condition.

    It builds and factorises each network once, and searches each query once. `Study.fault_study`
    gives one, and so does a setting rule's context.
    """

    grid: Grid
    method: FaultMethod
    contingencies: ContingencySet
    search: Search
    """Answers every query for which no other search is given."""
    report: ImportReport = field(default_factory=ImportReport)
    """Takes what the fault method assumes and warns of."""
    executor: Executor = field(default_factory=Threads)
    progress: Progress = no_progress
    checkpoint: Checkpoint | None = None
    logged: set[Note] | None = None
    """If given, each of the report's warnings is logged once, and then kept here."""
    wanted_types: Sequence[FaultType] | None = ("3ph",)
    """The types of fault that stage I is to rest on. `None` stands for all that the data allow."""
    phase_shift: bool = True
    """Whether the setting rules take account of transformers' phase shifts."""
    protection: Protection = field(default_factory=Protection)
    """Where the breakers and relays are."""
    _networks: dict[tuple[Case, int], _Built] = field(default_factory=dict)
    """The one cache that a copy made by `dataclasses.replace` shares."""

    def __post_init__(self) -> None:
        self._reported: set[Network] = set()
        self._solvers: dict[tuple[Network, tuple[str, ...]], QuerySolver] = {}
        self.given_sets = GivenSets(self.grid, self.contingencies.k)
        self._results: dict[Case, dict[CurrentQuery, QueryResult]] = {"max": {}, "min": {}}
        self._with_ties: dict[tuple[str, ...], FaultStudy] = {}
        self._with_k: dict[int, FaultStudy] = {}
        self._outages = replace(self.contingencies, may_close=())

    @cached_property
    def zones(self) -> Zones:
        """What each relay protects in the initial condition."""
        return Zones(self.grid, self.protection)

    @cached_property
    def widest_zones(self) -> Zones:
        """The same with every tie closed that may close, so that no exit is missed."""
        ties = self.contingencies.may_close if self.contingencies.k else ()
        is_wider = ties and self.protection.at_breakers
        return Zones(self.grid.closing(ties), self.protection) if is_wider else self.zones

    @property
    def tie_sets(self) -> Iterator[tuple[str, ...]]:
        """Each choice of one or more ties that may be closed together."""
        ties, k = self.contingencies.may_close, self.contingencies.k
        return chain.from_iterable(combinations(ties, n + 1) for n in range(min(k, len(ties))))

    def with_k(self, k: int | None) -> "FaultStudy":
        """The study with at most so many outages at a time. `None` keeps its own number."""
        if k is None or k == self.contingencies.k:
            return self
        if k not in self._with_k:
            self._with_k[k] = replace(self, contingencies=replace(self.contingencies, k=k))
        return self._with_k[k]

    @cached_property
    def fault_types(self) -> tuple[FaultType, ...]:
        """The types of fault that stage I rests on."""
        if self.wanted_types is not None:
            return tuple(each for each in SEQUENCES if each in self.wanted_types)
        self.network()
        try:
            self._earthed_network(self.contingencies.may_close)
        except InputError as error:
            worst_case.warn_of_earth_faults(error, self.report)
            self.log_warnings()
            return "3ph", "2ph"
        return tuple(SEQUENCES)

    def with_closed(self, ties: Collection[str]) -> "FaultStudy":
        """The study with these ties closed. Each takes the place of one outage."""
        key = tuple(tie for tie in self.contingencies.may_close if tie in ties)
        if not key or key in self._with_ties:
            return self._with_ties.get(key, self)
        study = replace(
            self,
            grid=self.grid.closing(key),
            contingencies=replace(self._outages, k=max(self._outages.k - len(key), 0)),
            report=ImportReport(),
            progress=no_progress,
            _networks={},
        )
        if len(self._with_ties) * len(self.grid.elements) < _MOST_KEPT_ELEMENTS:
            self._with_ties[key] = study
        return study

    def network(self, case: Case = "max", sequences: int = 1) -> Network:
        """The network with the sources at their maximum or minimum, in the first `sequences`."""
        if (case, sequences) not in self._networks:
            notes = ImportReport()
            try:
                self._networks[case, sequences] = (
                    self.method.network(self.grid, notes, case, sequences),
                    notes,
                )
            except InputError as error:
                # Only copies are kept and raised, since a traceback would keep this study alive.
                self._networks[case, sequences] = copy(error), notes
        network, notes = self._networks[case, sequences]
        if isinstance(network, InputError):
            raise copy(network)
        if network not in self._reported:
            self._reported.add(network)
            self.report.extend(notes)
            self.log_warnings()
        return network

    def log_warnings(self) -> None:
        """Log those of the report's warnings that have not been logged yet."""
        for note in self.report.notes:
            if self.logged is not None and note.topic == "warning" and note not in self.logged:
                self.logged.add(note)
                _log.warning("%s", note)

    def extremes(self, queries: Sequence[CurrentQuery], case: Case = "max") -> list[QueryResult]:
        """Search all outage sets for each query. Many in one call are faster than one by one.

        Args:
            case: Whether the sources are at their maximum or their minimum.

        Returns:
            One result for each query, in their order.

        Raises:
            InputError: A query names a terminal or a fault that is not in service.
        """
        searched = [replace(query, also=None) if query.also else query for query in queries]
        known = self._results[case]
        known |= self.searched([q for q in searched if q not in known], case, self.search)
        results = [known[query] for query in searched]
        for number, query in enumerate(queries):
            if query.also:
                second = replace(query, relay=query.also, over=None, also=None)
                changes = *results[number].outages, *results[number].closed
                also_ka = self.currents([second], [changes], case, results[number].earthed).item()
                results[number] = replace(results[number], also_ka=also_ka)
        return results

    ask = extremes  # The name of release 0.1.

    def worst_cases(self, relays: Sequence[Relay], search: Search | None = None) -> list[WorstCase]:
        """Each relay's largest current for a fault of any of `fault_types` on its remote bus.

        Where a relay's zone is more than one line, the fault lies at any exit of that zone.

        Args:
            search: Used for three-phase faults on remote buses in place of the study's own. If it
                proves nothing, the other types are only calculated under the outages that it names.
        """
        if not self.protection.at_breakers:
            return self._on_remote_buses(relays, search)
        zones = self.widest_zones
        lines = [relay for relay in relays if zones.is_line_relay(relay)]
        others = [relay for relay in relays if not zones.is_line_relay(relay)]
        found = self._on_remote_buses(lines, search)
        found += worst_at_exits(others, zones, self.fault_types, self.phase_shift, self.extremes)
        by_relay = {worst.relay: worst for worst in found}
        return [by_relay[relay] for relay in relays]

    def _on_remote_buses(self, relays: Sequence[Relay], search: Search | None) -> list[WorstCase]:
        queries = [largest_current(relay) for relay in relays]
        if relays and isinstance(search, ProposingSearch):
            search = self._proposals(relays, search)
        if search is None or search is self.search:
            balanced = dict(zip(relays, self.extremes(queries), strict=True))
        else:
            guesses = self.searched(queries, "max", search)
            balanced = {relay: guesses[query] for relay, query in zip(relays, queries, strict=True)}
        if self.fault_types == ("3ph",):
            return [WorstCase.of(relay, balanced[relay]) for relay in relays]
        by_type = {
            relay: dict.fromkeys(self.fault_types, worst_case.NO_CURRENT) for relay in relays
        }
        proved = {r: first for r, first in balanced.items() if not worst_case.is_guess(first)}
        for kind in self.fault_types:
            fed = [relay for relay, first in proved.items() if worst_case.can_feed(first, kind)]
            typed = (largest_current(r, kind, worst_case.best_ka(by_type[r])) for r in fed)
            found = [proved[relay] for relay in fed] if kind == "3ph" else self.extremes([*typed])
            for relay, result in zip(fed, found, strict=True):
                by_type[relay][kind] = result
        guessed = {relay: first for relay, first in balanced.items() if relay not in proved}
        worst = self.guessed_worst_cases(guessed, search)
        for relay, first in proved.items():
            worst[relay] = worst_case.worst_of(relay, first, by_type[relay], self._earthed_network)
        return [worst[relay] for relay in relays]

    def _proposals(self, relays: Sequence[Relay], search: ProposingSearch) -> Proposals:
        sets = search.propose(
            self.network(), relays, self._outages, self.fault_types, self.progress
        )
        search.check_study(self)
        self.log_warnings()
        return Proposals(sets=dict(zip(relays, sets, strict=True)))

    def guessed_worst_cases(
        self, guesses: Mapping[Relay, QueryResult], search: Search | None = None
    ) -> dict[Relay, WorstCase]:
        """Each relay's worst type of fault under its guess for three phases, or any proposal."""
        by_relay = {
            relay: under_guess(self, relay, guess, search) for relay, guess in guesses.items()
        }
        # A relay that only a closed tie feeds may have no three-phase current to guess by.
        unbalanced = {
            largest_current(relay, kind): result
            for relay, by_type in by_relay.items()
            for kind, result in by_type.items()
            if kind != "3ph"
        }
        unbalanced, worst = self._or_with_ties(unbalanced, "max"), {}
        for relay, own in by_relay.items():
            by_type = {k: unbalanced.get(largest_current(relay, k), own[k]) for k in own}
            worst[relay] = worst_case.worst_of(
                relay, guesses[relay], by_type, self._earthed_network
            )
        return worst

    def currents(
        self,
        queries: Sequence[CurrentQuery],
        outage_sets: Sequence[Collection[str]],
        case: Case = "max",
        earthed: Collection[str] = (),
    ) -> Reals:
        """Calculate each query's current or ratio under each outage set. Its goal plays no part.

        Args:
            outage_sets: The ids of the branches and machines that are out in each set. They need
                not be within the study's contingencies. A tie that may close is closed if named.
            case: Whether the sources are at their maximum or their minimum.
            earthed: The coupled circuits that are earthed at both ends wherever they are out.

        Returns:
            A row for each set and a column for each query, in kA. A terminal that is out or has
            no source gives 0, and a ratio with nothing to divide by gives NaN.

        Raises:
            InputError: A query or a set names something that the grid does not have.
        """
        by_ties, values = defaultdict(list), np.empty((len(outage_sets), len(queries)))
        for row, ids in enumerate(outage_sets):
            by_ties[frozenset(ids).intersection(self.contingencies.may_close)].append(row)
        for ties, rows in by_ties.items():
            study, sets = self.with_closed(ties), [set(outage_sets[row]) - ties for row in rows]
            for ids in sets if earthed else ():
                ids |= {earthing_id(line) for line in study.coupled_out(ids) if line in earthed}
            values[rows] = study.given_sets.values(
                list(study.by_network(queries, case)), queries, sets
            )
        return values

    def searched(
        self, queries: Sequence[CurrentQuery], case: Case, search: Search
    ) -> dict[CurrentQuery, QueryResult]:
        """New results from this search. With ties closed, the study's own takes its place."""
        return self._or_with_ties(self._in_each_earthing(queries, case, search), case)

    def _or_with_ties(
        self, found: dict[CurrentQuery, QueryResult], case: Case
    ) -> dict[CurrentQuery, QueryResult]:
        """These results, or any more extreme that the study's search finds with ties closed."""
        queries, may_close = list(found), self.contingencies.may_close
        sizes = range(1, min(self.contingencies.k, len(may_close)) + 1 if found else 0)
        total = sum(math.comb(len(may_close), size) for size in sizes)
        for done, ties in enumerate(self.tie_sets if found else ()):
            results = self.with_closed(ties)._in_each_earthing(queries, case, self.search)
            for query, result in results.items():
                alternatives = found[query], replace(result, closed=ties, sourceless=None)
                found[query] = most_extreme(alternatives, query.goal)[1]
            self.progress("Closing ties", done + 1, total)
        return found

    def results(self, case: Case) -> Mapping[CurrentQuery, QueryResult]:
        """All that `extremes` has found so far."""
        return self._results[case]

    def seconds(self, relays: Sequence[Relay], search: Search) -> float:
        """A rough idea of how long `worst_cases` takes."""
        k, ties, types = self._outages.k, len(self.contingencies.may_close), self.fault_types
        network, is_proved = self.network(), "proof" in search.abilities
        # An unbalanced fault costs about three times as much.
        searches = 3 * len(types) - 2
        seconds = search.seconds(network, relays, self._outages) * (searches if is_proved else 1)
        building_s = 2e-5 * len(types) * (len(self.grid.elements) + 3 * len(relays))
        for size in range(1, min(k, ties) + 1):
            each_s = self.search.seconds(network, relays, replace(self._outages, k=k - size))
            seconds += math.comb(ties, size) * (building_s + searches * each_s)
        return seconds

    def _earthed_network(self, ties: Collection[str]) -> Network:
        return self.with_closed(ties).network("max", SEQUENCES["1ph"])

    def coupled_out(self, outages: Collection[str]) -> list[str]:
        """The coupled circuits that are out with these outages."""
        grid = self.grid
        lines = coupled_lines(grid.couplings)
        working = {line.id for line in grid.working(Line)} if lines else set()
        return [id_ for id_ in lines if id_ in outages or id_ not in working]

    def _in_each_earthing(
        self, queries: Sequence[CurrentQuery], case: Case, search: Search
    ) -> dict[CurrentQuery, QueryResult]:
        """Earthing a circuit that is out from the start is no outage, so it is searched apart."""
        found = self._search(queries, case, search)
        if not (self.grid.couplings and self.contingencies.earthed_circuits):
            return found
        if not (to_earth := [query for query in found if SEQUENCES[query.fault.type] > ZERO]):
            return found
        network = self.network(case, SEQUENCES["1ph"])
        for lines in earthing.choices(earthing.out_from_start(network))[1:]:
            for query, result in self._search(to_earth, case, search, lines).items():
                alternatives = found[query], replace(result, sourceless=None)
                found[query] = most_extreme(alternatives, query.goal)[1]
        if unproved := earthing.left_unproved(network, self._outages):
            self.report.warn(earthing.TOO_MANY, *unproved)
            self.log_warnings()
            found |= {query: replace(found[query], proof="heuristic") for query in to_earth}
        return found

    def _search(
        self,
        queries: Sequence[CurrentQuery],
        case: Case,
        search: Search,
        earthed: tuple[str, ...] = (),
    ) -> dict[CurrentQuery, QueryResult]:
        distinct, saved = dict.fromkeys(queries), None
        if self.checkpoint and isinstance(search, QuerySearch):
            key = CheckpointKey(self.grid, self.method, search, self._outages, case, earthed)
            saved = self.checkpoint.section(key)
        found = saved.known(distinct) if saved else {}
        for network, part in self.by_network((q for q in distinct if q not in found), case):
            outages = earthing.with_earthed_outages(network, self._outages)
            prepare = partial(self._solver, search, network, outages, earthed)
            try:
                jobs = solve_in_jobs(search, prepare, network, outages, part, self.executor)
                with closing(jobs):
                    for results in jobs:
                        for query, each in results.items() if network.mutuals else ():
                            results[query] = earthing.with_earthed_named(each, earthed)
                        found |= results
                        if saved:
                            saved.add(results)
                        self.progress("Searching", len(found), len(distinct))
            except BaseException:
                self._solvers.pop((network, earthed), None)  # It has been cancelled.
                raise
        return found

    def _solver(
        self, search: Search, network: Network, outages: ContingencySet, earthed: tuple[str, ...]
    ) -> QuerySolver:
        solvers, key = self._solvers if search is self.search else {}, (network, earthed)
        if key not in solvers:
            network = with_earthed(network, earthed)
            solvers[key] = search.query_solver(network, outages, self.progress)
        return solvers[key]

    def by_network(
        self, queries: Iterable[CurrentQuery], case: Case
    ) -> Iterator[tuple[Network, list[CurrentQuery]]]:
        """Each network that some of these queries need, and those queries, which are checked."""
        by_sequences = defaultdict(list)
        for query in queries:
            by_sequences[SEQUENCES[query.fault.type]].append(query)
        for sequences, part in by_sequences.items():
            network = self.network(case, sequences)
            if causes := dict.fromkeys(
                cause for query in part for cause in causes_against(network, query)
            ):
                raise InputError(*causes)
            yield from by_network(network, part)
