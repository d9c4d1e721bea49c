# A user's script, as written against release 0.2.0. Neither it nor its output may change.
for lm in best.arpa.gz best.bin kn.bin probing.bin trie.bin; do
  ngram-ppl -lm $lm -per sentence -format tsv test.txt
  ngramtools query -v sentence $lm < test.txt 2> /dev/null
done
ngram -unk -lm best.bin -mix-lm probing.bin -bayes 0 -lambda 0.7 -ppl test.txt -debug 2
ngram -unk -lm trie.bin -prune 1e-3 -write-lm -
ngram -unk -lm best.bin -write-lm again.arpa
ngram-ppl -lm again.arpa test.txt
ngram-distill -lm best.bin -size 300 -write-lm small.arpa
ngram-ppl -lm small.arpa test.txt
ngramtools lmplz -o 2 --discount_fallback < train.txt 2> /dev/null > lmplz.arpa
ngramtools build_binary -q 8 trie lmplz.arpa lmplz.bin > /dev/null 2>&1
ngram-ppl -lm lmplz.bin test.txt
sed 's/.*/{"text": "&"}/' test.txt > documents.jsonl
ngram-filter -lm best.bin -keep 0.5 documents.jsonl
awk '{ print "u" NR, $0 }' test.txt > said
sed 's/ w1 / w2 /; s/ w3$//' said > heard
ngram-wer said heard
