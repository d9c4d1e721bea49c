"""Load `best`: classes inside the recursion, mixed with Model M."""

from ngramtools.core.parameters import Parameter
from ngramtools.formats.models.header import Header
from ngramtools.formats.models.model_m_tables import read_model_m
from ngramtools.jobs.loading.class_models import ClassForm, added_count, weight
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_interpolation import InsideRecursion
from ngramtools.models.classes.class_model import ClassModel
from ngramtools.models.classes.model_m import ModelM, WithModelM

FORM = ClassForm(
    InsideRecursion,
    [
        weight("alpha_uni", 0.95),
        weight("alpha_bi", 0.65),
        added_count(1e-5),
        Parameter("doubt", 6, 0.01, 1e5, allowed=(0, 1e12), logarithmic=True),
        Parameter("power", 0.5),
    ],
)
MODEL_M = Parameter("model_m", 0.35)  # a model file may lack it


def load(header: Header, words: BackoffModel) -> ClassModel:
    model = FORM(header, words)
    share = header.number(MODEL_M.name, *MODEL_M.bounds) if MODEL_M.name in header.settings else 0
    if not share:
        return model
    part = WithModelM(ModelM(*read_model_m(header, words)), model.classes)
    return ClassModel(words, part, {**model.values, MODEL_M.name: share})
