"""What is to be made of some model files before they are used."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ngramtools.jobs.loading.files.options import LoadOptions


class Component(NamedTuple):
    path: str
    weight: float
    order: int | None
    is_server: bool = False


class Plan(NamedTuple):
    """The steps, in the order in which they are taken. The components' weights sum to 1."""

    components: Sequence[Component]
    order: int | None = None
    limit_vocabulary: bool = False
    plain: bool = False
    announces: bool = False  # the sections of each ARPA file
    verify: bool = True  # the checksums of each binary file
    remembers_answers: bool = False  # of servers
    expanded_order: int | None = None  # if given, the first model's classes are expanded; 0 for any
    exact_from: int = 0  # the shortest expanded n-gram that gets its exact probability
    new_vocabulary: Literal["all", "subset"] | None = None
    mix_at_query_time: bool = False
    merge_at_once: bool = False  # or else two at a time
    renormalise: bool = False
    prune: float = 0
    history_model: str | None = None
    prune_low: bool = False
    shortest_pruned: int = 2
    classes: str | None = None
    simple_classes: bool = False
    cache_size: int = 0
    cache_weight: float = 0.05
    marginals: str | None = None
    base_marginals: str | None = None
    marginals_power: float = 0.5
    rescore: str | None = None

    def load_options(self, order: int | None) -> LoadOptions:
        """Say how to read one of the components."""
        return LoadOptions(
            order, self.limit_vocabulary, self.plain, announce=self.announces, verify=self.verify
        )

    @property
    def uses_servers(self) -> bool:
        return any(each.is_server for each in self.components)

    @property
    def expands(self) -> bool:
        return self.classes is not None and self.expanded_order is not None

    @property
    def only_prunes(self) -> bool:
        """Whether all that is done to the n-grams is to prune one model by its own entropy."""
        others = self._replace(prune=0).edit_name or self.history_model or self.classes
        return bool(self.prune) and len(self.components) == 1 and not others

    @property
    def edit_name(self) -> str:
        """The first step that changes the n-grams; empty if none does."""
        merges = not self.mix_at_query_time and (len(self.components) > 1 or self.merge_at_once)
        steps = {
            "changing the vocabulary": self.new_vocabulary,
            "mixing without -bayes 0": merges,
            "-renorm": self.renormalise,
            "pruning": self.prune or self.prune_low,
        }
        return next((name for name, taken in steps.items() if taken), "")
