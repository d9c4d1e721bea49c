"""What the models share that exist only as a binary file."""

import mmap
from abc import abstractmethod

from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.binary_file import ArrayFile
from ngramtools.jobs.loading.files.interface import StoredModel
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.inputs import Source
from ngramtools.streams.mapping import FileWatch, contents_of


class BinaryOnlyFile(StoredModel):
    """Its plain form, for `-plain` and for distilling, is made when it is first needed."""

    def __init__(self, source: Source, rules: WordRules, options: LoadOptions) -> None:
        self.path, self._rules = source.name, rules
        self._contents = contents_of(source)
        self._file = ArrayFile(source.name, self._contents)
        self._plain: BackoffModel | None = None
        if isinstance(self._contents, mmap.mmap):
            self.watch = FileWatch(source).check
        self.has_classes = self.is_binary_only = not options.plain

    @abstractmethod
    def _plain_form(self) -> BackoffModel: ...

    def ngrams(self) -> BackoffModel:
        if self._plain is None:
            if self.watch:
                self.watch()
            self._plain = self._plain_form()
        return self._plain

    def verbatim(self) -> bytes | None:
        if self.watch:
            self.watch()
        return bytes(self._contents) if self.is_binary_only else None
