from ngramtools.core.arrays import Ids, Logs, Numbers
from ngramtools.kernels.kenlm.search import KenlmSearch

class TrieSearch(KenlmSearch):
    def entries(self, order: int) -> tuple[Ids, Logs, Logs, Numbers]: ...
