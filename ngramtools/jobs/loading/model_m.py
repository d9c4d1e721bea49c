"""Load Model M."""

from ngramtools.formats.models.header import Header
from ngramtools.formats.models.model_m_tables import read_model_m
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_model import ClassModel
from ngramtools.models.classes.model_m import ModelM, WithModelM


def load(header: Header, words: BackoffModel) -> ClassModel:
    return ClassModel(words, WithModelM(ModelM(*read_model_m(header, words))), {})
