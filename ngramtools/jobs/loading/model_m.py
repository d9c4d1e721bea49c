"""Load Model M."""

from functools import partial

from ngramtools.core.arrays import Tree
from ngramtools.formats.models.header import Header
from ngramtools.formats.models.model_m_tables import read_model_m
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.compiled import CompiledClassModel
from ngramtools.models.classes.model_m_tables import ModelMTables
from ngramtools.models.classes.tabulation import IN_MEMORY, Workspace
from ngramtools.models.interface import LanguageModel


class _Form:
    def tabulate(
        self, header: Header, words: BackoffModel, workspace: Workspace = IN_MEMORY
    ) -> Tree:
        return workspace.run([partial(read_model_m, header, words)])[0]

    def assemble(self, header: Header, words: BackoffModel, tree: Tree) -> LanguageModel:
        return CompiledClassModel(words, None, (ModelMTables(words.table, tree), 1))


FORM = _Form()
