"""Load a model of any kind, from a file of any format."""

from ngramtools.core.word_rules import WordRules
from ngramtools.jobs.loading.files.arpa import ArpaFile
from ngramtools.jobs.loading.files.interface import ModelFile, StoredModel
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.signatures import BINARY_MODEL, KENLM_MODEL, SRILM_MODEL


def format_of(source: Source) -> type[StoredModel]:
    """Choose the class by the file's first bytes, and import no other format's code.

    A file with no known signature is taken for ARPA, whose reader says what else it seems to be.
    """
    if source.head.startswith(BINARY_MODEL):
        from ngramtools.formats.models.binary_file import MIXTURE, SMALL, version_of
        from ngramtools.jobs.loading.files.binary import BinaryModelFile

        if version_of(source.head) == MIXTURE:
            from ngramtools.jobs.loading.files.mixture import MixtureFile

            return MixtureFile
        if version_of(source.head) == SMALL:
            from ngramtools.jobs.loading.files.small_model import SmallModelFile

            return SmallModelFile
        return BinaryModelFile
    if source.head.startswith(KENLM_MODEL):
        from ngramtools.jobs.loading.files.kenlm import KenlmModelFile

        return KenlmModelFile
    if source.head.startswith(SRILM_MODEL):
        from ngramtools.jobs.loading.files.srilm import SrilmBinaryFile

        return SrilmBinaryFile
    return ArpaFile


def is_arpa(source: Source) -> bool:
    return format_of(source) is ArpaFile


def read_model(source: Source, rules: WordRules, options: LoadOptions) -> ModelFile:
    return format_of(source)(source, rules, options)


def load_model(path: str, rules: WordRules, options: LoadOptions | None = None) -> ModelFile:
    with Source(path, MODEL) as source:
        return read_model(source, rules, options or LoadOptions())
