# A user's script, as written against release 0.1.0. Neither it nor its output may change.
ngram-count -text train.txt -order 2 -unk -wbdiscount -interpolate -lm wb.arpa
ngram -lm wb.arpa -order 2 -unk -prune 1e-3 -write-lm -
ngram-count -text train.txt | ngram-build -read - -lm kn.arpa.gz
ngram-ppl -lm kn.arpa.gz -per word test.txt > kn.ppl
ngram-ppl -lm best.bin -per word test.txt | tee best.ppl
sign-test kn.ppl best.ppl
ngram-ppl -lm best.arpa.gz -per sentence -format tsv test.txt
python -m ngramtools ngram-ppl -lm model-m.bin test.txt
ngram -order 4 -unk -lm best.bin -mix-lm model-m.bin -bayes 0 -cache 20 -ppl test.txt
ngram -order 4 -unk -lm best.bin -write-lm again.arpa
ngram-ppl -lm again.arpa test.txt
