"""The names of the pyctcdecode package, over our own search. See docs/decoding.md."""

from ngramtools.pyctcdecode.alphabet import Alphabet
from ngramtools.pyctcdecode.decoder import BeamSearchDecoderCTC, build_ctcdecoder
from ngramtools.pyctcdecode.language_model import LanguageModel

__all__ = ["Alphabet", "BeamSearchDecoderCTC", "LanguageModel", "build_ctcdecoder"]
__package_name__ = "pyctcdecode"
__version__ = "0.5.0"  # the release whose interface this has
