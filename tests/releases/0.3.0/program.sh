# A user's script, as written against release 0.3.0. Neither it nor its output may change.
for lm in small.bin mixture.bin; do
  ngram-ppl -lm $lm -per sentence -format tsv test.txt
  ngram-decode -lm $lm -labels vocab.json -nbest 2 -format json scores.npz
done
echo 'wb wj' > names.txt
ngram-decode -decoder decoder -hotwords names.txt -format ctm scores.npz | tee heard.ctm
ngram-wer -normalize said.txt heard.ctm
ngram-decode -lm small.bin -labels vocab.json -tune-ref said.txt scores.npz
echo 'Wa, wb! Xyz wc.' | ngram-prep -alphabet vocab.json
ngram-mix train.txt valid.txt -weights 2,1 -lm mixed.arpa
ngram-ppl -lm mixed.arpa test.txt
ngram-build -model model-m -text train.txt -gt3min 2 -size 500 -keep-classes -lm new.bin
ngram-info -check new.bin > /dev/null
