"""The files of CTC decoding: labels, scores, hot words and results."""
