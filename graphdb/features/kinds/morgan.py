"""`morgan`: the surroundings of each atom up to a radius, as in RDKit's unfolded Morgan fingerprint.

Scores are RDKit's: by Tanimoto, or with `metric="minmax"` by its counts.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from graphdb.features.kind import MOLECULE_OPTIONS, FeatureKind, RawFeatures, Recipe, SpecOption
from graphdb.features.occurrences import Occurrences
from graphdb.features.spelling import SpeltGraph
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.util.imports import LazyModule

if TYPE_CHECKING:
    from graphdb.features import morgan_environments
else:
    morgan_environments = LazyModule("graphdb.features.morgan_environments")


def _extract(graphs: HashedGraphs, recipe: Recipe) -> Iterator[RawFeatures]:
    offsets, ids, _ = morgan_environments.morgan_ids(graphs, recipe.spec.size)
    yield RawFeatures.uncut(offsets, ids)


def _locate(graph: Graph, spelt: SpeltGraph, recipe: Recipe) -> Occurrences:
    _, ids, places = morgan_environments.morgan_ids(spelt.hashed, recipe.spec.size)
    radii, centres = (column.tolist() for column in divmod(places, max(1, graph.num_nodes)))

    def atoms_around(centre: int, radius: int) -> list[int]:
        atoms = {centre}
        for _ in range(radius):
            atoms |= {v for u in atoms for v in spelt.steps[u]}
        return list(atoms)

    def spell(i: int) -> str:
        return f"{spelt.surroundings(centres[i], radii[i])} [radius {radii[i]}]"

    return Occurrences.of_lists(ids, radii, list(map(atoms_around, centres, radii)), spell)


KIND = FeatureKind(
    size=SpecOption(2, 0, 16),
    options=MOLECULE_OPTIONS,
    default_metric="tanimoto",
    extract=_extract,
    locate=_locate,
    needs_atoms=True,
)
