"""Print what the decoder has found: as lines of words, as JSON, or as CTM."""

import json
from collections.abc import Sequence
from typing import Any

from ngramtools.decoding.ctc.decoder import Decoded

FORMATS = ("text", "json", "ctm")


def _record(found: Decoded, frame_shift: float) -> dict[str, Any]:
    """Return one hypothesis as an object for JSON. `frame_shift` is in seconds."""
    words = [
        {
            "word": word.decode(errors="replace"),
            "start_frame": first,
            "end_frame": stop,
            "start": round(first * frame_shift, 6),
            "end": round(stop * frame_shift, 6),
            "confidence": float(f"{confidence:.4g}"),
        }
        for word, first, stop, confidence in found.words
    ]
    return {
        "text": found.text().decode(errors="replace"),
        "score": round(found.score, 5),
        "acoustic_score": round(found.acoustic_score, 5),
        "words": words,
    }


def result_lines(name: bytes, results: Sequence[Decoded], layout: str, frame_shift: float) -> bytes:
    """Print a recording's hypotheses, a line for each. CTM has the words of the first alone."""
    if layout == "ctm":
        return b"".join(
            b"%s 1 %.3f %.3f %s %.4f\n"
            % (name, first * frame_shift, (stop - first) * frame_shift, word, confidence)
            for word, first, stop, confidence in results[0].words
        )
    if layout == "json":
        records = (
            {"id": name.decode(errors="replace"), "rank": rank, **_record(each, frame_shift)}
            for rank, each in enumerate(results, 1)
        )
        return "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in records).encode()
    return b"".join((b"%s %s" % (name, each.text())).rstrip(b" ") + b"\n" for each in results)
