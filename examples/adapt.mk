# Compare three ways to adapt a large general text to a small text of your domain:
#
#     make -f adapt.mk GENERAL=web.txt DOMAIN=calls.txt VALID=valid.txt TEST=test.txt
#
# VALID and TEST are further texts of the domain.
ORDER ?= 3
MIN_COUNT ?= 3

BUILD = ngram-build -quiet -order $(ORDER)
MODELS = domain merged mixed mdi

.PHONY: scores
.DELETE_ON_ERROR:
.SECONDARY:

scores: $(MODELS:=.test.ppl)
	@for model in $(MODELS); do printf '%s\t' $$model; tail -n 1 $$model.test.ppl; done
	@sign-test mixed.test.ppl mdi.test.ppl

# Perplexities compare only over one vocabulary.
words.txt: $(GENERAL) $(DOMAIN)
	awk 1 $^ | ngram-count -text - -order 1 | awk '$$2 >= $(MIN_COUNT) { print $$1 }' > $@

domain.arpa.gz: $(DOMAIN) words.txt
	$(BUILD) -vocab words.txt -text $< -lm $@

general.arpa.gz: $(GENERAL) words.txt
	$(BUILD) -vocab words.txt -text $< -lm $@

# Count merging.
merged.arpa.gz: $(GENERAL) $(DOMAIN) words.txt
	$(BUILD) -vocab words.txt -text $(GENERAL) -text $(DOMAIN) -lm $@

# Linear interpolation, with the weight that suits VALID.
weights.txt: domain.valid.ppl general.valid.ppl
	compute-best-mix -quiet $^ > $@

mixed.test.ppl: domain.arpa.gz general.arpa.gz weights.txt $(TEST)
	ngram-ppl -lm domain.arpa.gz -mix-lm general.arpa.gz -per word $(TEST) \
	  -lambda $$(sed -n 's/.*best lambda (\([^ ]*\).*/\1/p' weights.txt) > $@

# MDI, which gains most from an exponential prior.
prior.arpa.gz: $(GENERAL) words.txt
	$(BUILD) -vocab words.txt -model exp -text $< -lm $@

mdi.arpa.gz: $(DOMAIN) prior.arpa.gz
	$(BUILD) -vocab words.txt -model mdi -prior prior.arpa.gz -text $< -lm $@

%.valid.ppl: %.arpa.gz $(VALID)
	ngram-ppl -lm $< -per word $(VALID) > $@

%.test.ppl: %.arpa.gz $(TEST)
	ngram-ppl -lm $< -per word $(TEST) > $@
