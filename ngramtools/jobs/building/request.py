"""What a model is to be built from, and what comes of it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ngramtools.core.arrays import Numbers
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.text import TextLayout
from ngramtools.jobs.saving import ModelFormat
from ngramtools.sharding.job import Job
from ngramtools.sharding.models.store import ModelStore

if TYPE_CHECKING:
    from ngramtools.models.classes.small_model import SmallModel
    from ngramtools.models.classes.tabulation import Workspace


class ClassFiles(NamedTuple):
    predicted: str
    histories: list[str]


class BuildRequest(NamedTuple):
    texts: Sequence[str]
    count_files: Sequence[str]
    rules: WordRules
    order: int = 3
    min_count: int = 1
    tune: str | None = None
    fixed: Mapping[str, str] = {}
    class_files: Sequence[ClassFiles] = ()
    class_layout: str = "srilm"
    class_sets: int | None = None
    event_power: float | None = None
    seed: int = 1
    cutoffs: Mapping[int, float] = {}  # the least count of an n-gram, by order
    prior: str | None = None
    job: Job | None = None  # without one, all stays in memory
    text_layout: TextLayout = TextLayout()
    size: int | None = None  # the most n-grams or bytes
    form: ModelFormat = ModelFormat.PORTABLE_ARPA  # the format that a size in bytes is meant for
    keeps_classes: bool = False  # whether the size is met by a small class model instead


class BuiltModel(NamedTuple):
    words: "ModelStore | SmallModel"
    settings: dict[str, str]
    tables: Mapping[str, Numbers] = {}
    tuning_perplexity: float | None = None
    # How the model was brought to the request's size, if it was. A plain model is then saved
    # without a header.
    size_report: str | None = None
    workspace: "Workspace | None" = None  # in which a class model's binary tables are made
