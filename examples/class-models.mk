# From tokenised text to two class models, and a test of each against Kneser-Ney:
#
#     make -f class-models.mk TRAIN=train.txt VALID=valid.txt TEST=test.txt
#
# The sizes suit about a million words.
CLASSES ?= 256
BIGRAMS ?= 20000

EXCHANGE = ngram-class -counts $< -method exchange -numclasses $(CLASSES) -classes $@
BUILD = ngram-build -read $< -lm $@

.PHONY: verdicts
.DELETE_ON_ERROR:

verdicts: kn.ppl pol0.ppl kn-et.ppl
	sign-test kn.ppl pol0.ppl
	sign-test kn.ppl kn-et.ppl

# Clustering bigrams needs 4-grams; the other steps read the orders that they need.
counts.gz: $(TRAIN)
	ngram-count -text $< -order 4 -write $@

words.classes: counts.gz
	$(EXCHANGE)

bigrams.classes: counts.gz
	$(EXCHANGE) -item-order 2 -base-set $(BIGRAMS)

half.classes: counts.gz
	hc-cluster -read $< -numclasses $(CLASSES) -classes $@ -history-classes half.histories

kn.arpa.gz: counts.gz
	$(BUILD)

pol0.arpa.gz: counts.gz words.classes bigrams.classes $(VALID)
	$(BUILD) -model pol0 -tune $(VALID) -classes words.classes -history-classes bigrams.classes

kn-et.arpa.gz: counts.gz half.classes $(VALID)
	$(BUILD) -model kn-et -tune $(VALID) -classes half.classes -history-classes half.histories

%.ppl: %.arpa.gz $(TEST)
	ngram-ppl -lm $< -per word $(TEST) > $@
