"""Turn the scores of a CTC recogniser into transcripts, and keep a decoder in a folder."""
