"""The witnesses that are one set of multipliers: for a bound, and for infeasibility."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from certlr.inputs.types import Floats
from certlr.problems.conic import ConicProblem
from certlr.proof.arithmetic.ball import Ball, require
from certlr.proof.conic.lagrangian import Lagrangian
from certlr.proof.conic.minorant import Least, Minorant
from certlr.proof.conic.ranks import RankTerm
from certlr.proof.conic.separable import Separable
from certlr.proof.evidence import Witness, require_floats


@dataclass(frozen=True, eq=False)
class Multipliers(Witness[ConicProblem]):
    kind = "multipliers"

    #: x₀, y, ν, d, ρ and τ. Without ν, the squares' tangents touch at x₀.
    centre: Floats
    duals: Floats
    tangents: Floats | None
    curvatures: Floats
    penalties: Floats
    prices: Floats
    spends_squares: bool
    #: One for each of the first so many limits on a rank. Its fields are saved as rank0/weights.
    terms: tuple[RankTerm, ...] = ()

    def bound(self, problem: ConicProblem) -> Ball:
        return self._least(problem).bounds[0]

    def _least(self, problem: ConicProblem) -> Least:
        require_floats("centre", self.centre, problem.shape[1:])
        require_floats("duals", self.duals, problem.shape[:1])
        require_floats("prices", self.prices, (len(problem.cardinalities),))
        require(len(self.terms) <= len(problem.ranks), "there are more terms than limits on ranks")
        tangents = self.tangents
        if tangents is not None:
            require_floats("tangents", tangents, problem.weights.shape)
            tangents = tangents[None]
        lagrangian = Lagrangian(problem, self.curvatures, self.penalties, self.spends_squares)
        minorant = Minorant(lagrangian, Separable(problem), self.terms)
        at = lagrangian.expand(self.centre[None], self.duals[None], tangents)
        return minorant.corrected(minorant.separable.root[None], at, self.prices[None])

    def saved_fields(self) -> dict[str, object]:
        saved = super().saved_fields()
        del saved["terms"]
        for at, term in enumerate(self.terms):
            saved |= {f"rank{at}/{name}": part for name, part in asdict(term).items()}
        return saved

    @classmethod
    def from_saved(cls, saved: Mapping[str, object]) -> Self:
        rest: dict[str, Any] = dict(saved)
        terms: list[RankTerm] = []
        while f"rank{len(terms)}/weights" in rest:
            names = {item.name: f"rank{len(terms)}/{item.name}" for item in fields(RankTerm)}
            parts: dict[str, Any] = {part: rest.pop(name, None) for part, name in names.items()}
            terms.append(RankTerm(**parts))
        return super().from_saved(rest | {"terms": tuple(terms)})


class Infeasible(Multipliers):
    """A bound above 0 on the objective 0."""

    kind = "infeasible"
    infeasible = True

    def bound(self, problem: ConicProblem) -> Ball:
        # Without its objective, a model would have another tolerance on its ranks.
        require(not self.terms, "a proof of infeasibility takes no terms for ranks")
        least = self._least(problem.without_objective)
        require(least.choices.empty[0] or least.bounds.low[0] > 0, "some point may be feasible")
        return least.bounds[0]
