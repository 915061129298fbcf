# `make figures` rebuilds the paper's figures, ours, those of the recipes, docs/reproduction.md
# and docs/gains.md.
# `make figures-quick` runs the same commands on a few cheap points, into results/quick/. It leaves
# out the recipes, which the tests run.
#
# A result file is extended by several commands, so a stamp stands for each. An interrupted
# recipe carries on from what is stored, and --force replaces only what a changed scenario outdates.

ifdef QUICK
DATA := results/quick
FIGURES := $(DATA)/figures
PAGE := $(DATA)/reproduction.md
GAINS := $(DATA)/gains.md
SETTINGS := --set optimizer.starts=1 --set optimizer.max_iterations=1 \
	--set rate.stderr=1 --set ber.code.length=96 --set ber.max_frames=8
pick = $2
else
DATA := results/paper
FIGURES := results/figures
PAGE := docs/reproduction.md
GAINS := docs/gains.md
pick = $1
endif

comma := ,
designs = $(addprefix --design ,$1)
# $(call compute,COMMAND,SCENARIO,SNR,QUICK SNR,DESIGNS,MORE FLAGS)
compute = $(ICPRECODE) $1 configs/$2.yaml --snr $(call pick,$3,$4) $(call designs,$5) \
	$(SETTINGS) $6 --jobs 1 --force --quiet -o $(@:.done=.h5) > $(@:.done=.txt)
# $(call waterfall,SCENARIO,STEP IN DB,DESIGN=FIRST SNR ...)
waterfall = $(BIN)/python -m reproduction.waterfall configs/$1.yaml $(@:.done=.h5) $2 $3 \
	$(call pick,,--quick) > $(@:.done=.txt)
# $(call draw,KIND,MORE FLAGS)
draw = $(ICPRECODE) plot $(^:.done=.h5) --kind $1 --size column $2 -o $@

BASELINES := gaussian gaussian-eigen best-rotation low-snr none
GRID_two_user_bpsk := -10:2.5:15
GRID_two_user_qpsk := -10:2.5:20
GRID_three_user_bpsk := -10:5:0,2.5:2.5:15
GRID_three_user_qpsk := -10:5:5,7.5:2.5:15,20
SATURATED_two_user_bpsk := 45
SATURATED_two_user_qpsk := 65
SATURATED_three_user_bpsk := 70
SATURATED_three_user_qpsk := 80
TABLE_bpsk := 2:0.5:3.5
TABLE_qpsk := 9:12
CURVES_bpsk := optimized=1.3 gaussian=6.1 best-rotation=8.7
CURVES_qpsk := optimized=8.7 gaussian=9.4 best-rotation=13.2

MODULATIONS := bpsk qpsk
TWO := $(MODULATIONS:%=two_user_%)
THREE := $(MODULATIONS:%=three_user_%)
CODED := $(MODULATIONS:%=$(DATA)/ber_%.done)
TABLE := $(MODULATIONS:%=$(DATA)/table_%.done)
FOR_THE_CODE := $(DATA)/max_min.done $(DATA)/labels.done
PARTS := 0 1 2 3 4 5 6 7
RECIPES := $(call pick,$(PARTS:%=$(DATA)/recipes_%.done))
NETWORKS := $(call pick,$(patsubst configs/gains/%.yaml,$(DATA)/gains_%.done,$(wildcard configs/gains/*.yaml)))
# The longest come first, so that two jobs end together.
PICTURES := three_user_16qam_ber three_user_16qam_rate labels_ber \
	$(foreach kind,ber convergence rate user_rate,$(TWO:%=%_$(kind))) $(THREE:%=%_rate) receivers

.PHONY: figures figures-quick
figures: $(GAINS) $(RECIPES) $(PICTURES:%=$(FIGURES)/%.png) $(PAGE)

figures-quick: $(VENV)/.installed
	$(MAKE) figures QUICK=1

$(DATA)/.exists: | $(VENV)/.installed
	mkdir -p $(DATA) && touch $@

$(DATA)/recipes_%.done: docs/recipes.md | $(DATA)/.exists
	$(BIN)/python -m reproduction.recipes $(DATA)/recipes $(FIGURES) $* $(words $(PARTS)) > $(@:.done=.txt)
	touch $@

$(DATA)/gains_%.done: configs/gains/%.yaml | $(DATA)/.exists
	$(BIN)/python -m reproduction.gains $(DATA)/gains $*
	touch $@

$(GAINS): reproduction/gains.py reproduction/gains.md $(NETWORKS) | $(DATA)/.exists
	$(BIN)/python -m reproduction.gains $(DATA)/gains $@ $(call pick,,--quick)

$(TWO:%=$(DATA)/%.done): $(DATA)/%.done: configs/%.yaml | $(DATA)/.exists
	$(call compute,rate,$*,$(GRID_$*),5,optimized algorithm1 given high-snr $(BASELINES))
	$(call pick,$(call compute,rate,$*,$(SATURATED_$*),,high-snr gaussian-eigen))
	touch $@

$(THREE:%=$(DATA)/%.done): $(DATA)/%.done: configs/%.yaml | $(DATA)/.exists
	$(call compute,rate,$*,$(GRID_$*),0,optimized gaussian gaussian-eigen low-snr high-snr \
		ia-closed-form,$(call pick,,--set streams=1))
	$(call pick,$(call compute,rate,$*,$(SATURATED_$*),,high-snr ia-closed-form gaussian-eigen))
	touch $@

$(CODED): $(DATA)/ber_%.done: configs/two_user_%.yaml | $(DATA)/.exists
	$(call waterfall,two_user_$*,0.1,$(CURVES_$*))
	touch $@

$(TABLE): $(DATA)/table_%.done: configs/two_user_%.yaml | $(DATA)/.exists
	$(call compute,ber,two_user_$*,$(TABLE_$*),2,optimized,$(call pick,--set ber.max_frames=200) \
		--set ber.detectors=map$(comma)gaussian --set rate.best_scaling=false)
	touch $@

$(DATA)/max_min.done: configs/two_user_qpsk_max_min.yaml | $(DATA)/.exists
	$(call waterfall,two_user_qpsk_max_min,0.1,optimized=8.3)
	touch $@

$(DATA)/labels.done: configs/two_user_qpsk_labels.yaml | $(DATA)/.exists
	$(call waterfall,two_user_qpsk_labels,0.075,optimized=7.9)
	touch $@

$(DATA)/nr.done: configs/three_user_16qam_nr.yaml | $(DATA)/.exists
	$(call waterfall,three_user_16qam_nr,0.5,$(call pick,optimized=17,none=40))
	$(call pick,$(call waterfall,three_user_16qam_nr,1,gaussian=32))
	touch $@

$(DATA)/three_user_16qam.done: configs/three_user_16qam.yaml | $(DATA)/.exists
	$(call compute,rate,three_user_16qam,0:10:30,0,$(call pick,,none))
	touch $@

$(DATA)/receivers.done: configs/receivers.yaml | $(DATA)/.exists
	$(call compute,rate,receivers,-5:2.5:20,10)
	touch $@

$(DATA)/one_stream.done: configs/baselines.yaml | $(DATA)/.exists
	$(call compute,rate,baselines,0:5:15,0,slnr,--set streams=1)
	touch $@

$(FIGURES)/two_user_%_convergence.png: $(DATA)/two_user_%.done
	$(call draw,convergence,--snr 5)

$(FIGURES)/two_user_%_user_rate.png: $(DATA)/two_user_%.done
	$(call draw,user-rate,--snr -10:2.5:20 $(call designs,optimized gaussian gaussian-eigen best-rotation))

$(TWO:%=$(FIGURES)/%_rate.png): $(FIGURES)/two_user_%_rate.png: $(DATA)/two_user_%.done
	$(call draw,rate,--snr -10:2.5:20 $(call designs,optimized algorithm1 $(BASELINES)))

$(FIGURES)/two_user_%_ber.png: $(DATA)/ber_%.done
	$(call draw,ber,--ylim 1e-5$(comma)0.2)

$(THREE:%=$(FIGURES)/%_rate.png): $(FIGURES)/three_user_%_rate.png: $(DATA)/three_user_%.done
	$(call draw,rate,--snr -10:2.5:20)

$(FIGURES)/labels_ber.png: $(DATA)/ber_qpsk.done $(FOR_THE_CODE)
	$(call draw,ber,--design optimized --ylim 1e-5$(comma)0.2 --label 'Sum rate' \
		--label 'Max-min$(comma) bitwise' --label 'With chosen labels')

$(FIGURES)/three_user_16qam_ber.png: $(DATA)/nr.done
	$(call draw,ber,--ylim 1e-5$(comma)1)

$(FIGURES)/three_user_16qam_rate.png: $(DATA)/three_user_16qam.done
	$(call draw,rate)

$(FIGURES)/receivers.png: $(DATA)/receivers.done
	$(call draw,rate)

$(PAGE): reproduction/page.py reproduction/page.md $(TWO:%=$(DATA)/%.done) $(THREE:%=$(DATA)/%.done) \
		$(CODED) $(TABLE) $(FOR_THE_CODE) $(DATA)/nr.done $(DATA)/receivers.done $(DATA)/one_stream.done $(RECIPES)
	$(BIN)/python -m reproduction.page $(DATA) $@
