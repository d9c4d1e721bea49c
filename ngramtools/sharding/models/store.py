"""What pruning and writing ask of a backoff model, whether it is in memory or in shards."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ngramtools.core.arrays import Indices, Mask, Tree
from ngramtools.core.memory import check_room
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.editing.mixing import rebuilt
from ngramtools.editing.suffixes import with_suffixes
from ngramtools.formats.models.arpa_writer import write_arpa
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.outputs import Output

# The least rise in entropy that an n-gram must have to stay, or a function that chooses it from
# the census of all rises (editing/sizing.py).
LeastRise = float | Callable[[Indices], float]
# From the n-grams of a class model to its tables. It gives None for a model without classes.
Tabulate = Callable[[BackoffModel], Tree | None]


class ModelStore(ABC):
    vocabulary: Vocabulary
    order: int

    @abstractmethod
    def size(self, order: int) -> int:
        """Return the number of listed n-grams of this order."""

    @abstractmethod
    def in_memory(self) -> BackoffModel: ...

    @abstractmethod
    def pruned(self, events: Mask, least: LeastRise, shortest: int) -> "ModelStore":
        """Prune the orders from `shortest` up by entropy. This store may not be used again."""

    @abstractmethod
    def with_suffixes(self) -> "ModelStore":
        """Return a model with the same probabilities that lists the suffix of every n-gram."""

    @abstractmethod
    def write_arpa(self, output: Output, order: int | None, portable: bool) -> None:
        """Write ARPA, with empty sections up to `order` if that is above the model's."""

    @abstractmethod
    def write_binary(self, header: bytes, output: Output, tabulate: Tabulate) -> None: ...

    def sizes(self) -> list[int]:
        return [self.size(n) for n in range(1, self.order + 1)]

    def cut_to_size(self, events: Mask, size: int, memory: int | None) -> BackoffModel:
        """Keep the `size` n-grams that matter most. Only about so many must fit in `memory`."""
        from ngramtools.editing.sizing import cut_to_size, least_rise_for
        from ngramtools.editing.subsets import listed_part

        check_room("sizing", min(size, sum(self.sizes())), memory)
        rough = self.pruned(events, lambda census: least_rise_for(size, census), shortest=2)
        return cut_to_size(listed_part(rough.in_memory()), events, size)


class InMemoryModel(ModelStore):
    def __init__(self, model: BackoffModel) -> None:
        self._model = model
        self.vocabulary = model.vocabulary
        self.order = model.order

    def size(self, order: int) -> int:
        return self._model.size(order)

    def in_memory(self) -> BackoffModel:
        return self._model

    def pruned(self, events: Mask, least: LeastRise, shortest: int) -> ModelStore:
        from ngramtools.editing.pruning import prune_by_entropy
        from ngramtools.editing.renormalising import recompute_weights
        from ngramtools.editing.sizing import census_of

        least = least(census_of(self._model, events)) if callable(least) else least
        prune_by_entropy(self._model, events, least, shortest)
        recompute_weights(self._model)
        return self

    def with_suffixes(self) -> ModelStore:
        return InMemoryModel(with_suffixes(self._model))

    def write_arpa(self, output: Output, order: int | None, portable: bool) -> None:
        write_arpa(self._model, output, order, portable)

    def write_binary(self, header: bytes, output: Output, tabulate: Tabulate) -> None:
        from ngramtools.formats.models.binary_model import write_binary

        model = without_unlisted_rows(self._model)
        write_binary(model, header, output, tabulate(model))


def without_unlisted_rows(model: BackoffModel) -> BackoffModel:
    """Leave out the rows of pruned n-grams, which a binary file cannot have."""
    columns = (each[n] for each in (model.logprobs, model.backoffs) for n in each if n > 1)
    if not any(np.isnan(each).any() for each in columns):
        return model
    return rebuilt(model, model.vocabulary, np.arange(len(model.vocabulary), dtype=np.uint32))
