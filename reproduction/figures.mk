# `make figures` rebuilds the paper's figures, ours, and docs/reproduction.md.
# `make figures-quick` runs the same commands on a few cheap points, into results/quick/.
#
# A result file is extended by several commands, so a stamp stands for it. An interrupted
# recipe carries on from what is stored, and --force replaces only what a changed scenario outdates.

ifdef QUICK
DATA := results/quick
FIGURES := $(DATA)/figures
PAGE := $(DATA)/reproduction.md
SETTINGS := --jobs 1 --set optimizer.starts=1 --set optimizer.max_iterations=2 \
	--set rate.stderr=0.05 --set ber.code.length=96 --set ber.max_frames=8
pick = $2
else
DATA := results/paper
FIGURES := results/figures
PAGE := docs/reproduction.md
pick = $1
endif

# $(call compute,COMMAND,SCENARIO,SNR,QUICK SNR,DESIGNS,MORE FLAGS)
compute = $(ICPRECODE) $1 configs/$2.yaml --snr $(call pick,$3,$4) $(addprefix --design ,$5) \
	$(SETTINGS) $6 --force --quiet -o $(@:.done=.h5) > $(@:.done=.txt)

comma := ,
BASELINES := gaussian gaussian-eigen best-rotation low-snr high-snr none
FRAMES := $(call pick,--set ber.max_frames=200)
GRID_two_user_bpsk := -10:2.5:20,25:5:45
GRID_two_user_qpsk := -10:2.5:20,25:5:65
GRID_three_user_bpsk := -10:5:20,30:10:70,2.5,7.5
GRID_three_user_qpsk := -10:5:25,30:10:80,7.5,12.5
TABLE_bpsk := 2:0.5:3.5
TABLE_qpsk := 9:12
BER_bpsk := 1:0.25:2,1.875
BER_qpsk := 8:0.25:9.5,9.125
BER_gaussian_bpsk := 5:0.5:6,6.25:0.125:6.875
BER_gaussian_qpsk := 8.5:0.5:9.5,9.75:0.125:10.125
BER_rotation_bpsk := 7.5:0.5:9,9.125:0.125:9.5
BER_rotation_qpsk := 12.5:0.5:13.5,13.625:0.125:14

MODULATIONS := bpsk qpsk
TWO := $(MODULATIONS:%=two_user_%)
THREE := $(MODULATIONS:%=three_user_%)
CODED := $(MODULATIONS:%=$(DATA)/ber_%.done)
TABLE := $(MODULATIONS:%=$(DATA)/table_%.done)
MAX_MIN := $(MODULATIONS:%=$(DATA)/max_min_%.done)
PICTURES := $(foreach kind,convergence rate ber user_rate,$(TWO:%=%_$(kind))) $(THREE:%=%_rate) \
	max_min_ber rayleigh_rate three_user_16qam_rate

.PHONY: figures figures-quick
figures: $(PICTURES:%=$(FIGURES)/%.png) $(PAGE)

figures-quick: $(VENV)/.installed
	$(MAKE) figures QUICK=1

$(DATA)/.exists: | $(VENV)/.installed
	mkdir -p $(DATA) && touch $@

$(TWO:%=$(DATA)/%.done): $(DATA)/%.done: configs/%.yaml | $(DATA)/.exists
	$(call compute,rate,$*,$(GRID_$*),5,optimized algorithm1 given $(BASELINES))
	touch $@

$(THREE:%=$(DATA)/%.done): $(DATA)/%.done: configs/%.yaml | $(DATA)/.exists
	$(call compute,rate,$*,$(GRID_$*),0,optimized gaussian gaussian-eigen low-snr high-snr \
		ia-closed-form,$(call pick,,--set streams=1))
	touch $@

$(CODED): $(DATA)/ber_%.done: configs/two_user_%.yaml | $(DATA)/.exists
	$(call compute,ber,two_user_$*,$(BER_$*),2,optimized,$(FRAMES))
	$(call compute,ber,two_user_$*,$(BER_gaussian_$*),9,gaussian,$(FRAMES))
	$(call compute,ber,two_user_$*,$(BER_rotation_$*),9,best-rotation,$(FRAMES))
	touch $@

$(TABLE): $(DATA)/table_%.done: configs/two_user_%.yaml | $(DATA)/.exists
	$(call compute,ber,two_user_$*,$(TABLE_$*),2,optimized,$(FRAMES) \
		--set ber.detectors=map$(comma)gaussian)
	touch $@

$(MAX_MIN): $(DATA)/max_min_%.done: configs/two_user_%_max_min.yaml | $(DATA)/.exists
	$(call compute,ber,two_user_$*_max_min,$(if $(filter bpsk,$*),1:0.25:2,8:0.25:9),2,optimized)
	touch $@

$(DATA)/rayleigh.done: configs/rayleigh.yaml | $(DATA)/.exists
	$(call compute,rate,rayleigh,-5:5:20,5,,$(call pick,,--set channels.realizations=2))
	touch $@

$(DATA)/three_user_16qam.done: configs/three_user_16qam.yaml | $(DATA)/.exists
	$(call compute,rate,three_user_16qam,0:10:40,0,$(call pick,,none))
	touch $@

# $(call draw,KIND,TITLE,MORE FLAGS)
draw = $(ICPRECODE) plot $(^:.done=.h5) --kind $1 --title '$2' $3 -o $@
NAME_bpsk := BPSK
NAME_qpsk := QPSK
designs = $(addprefix --design ,$1)

$(FIGURES)/two_user_%_convergence.png: $(DATA)/two_user_%.done
	$(call draw,convergence,Two users$(comma) $(NAME_$*),--snr $(call pick,-5:5:10,5))

$(FIGURES)/two_user_%_user_rate.png: $(DATA)/two_user_%.done
	$(call draw,user-rate,Two users$(comma) $(NAME_$*),--snr -10:2.5:25 \
		$(call designs,optimized gaussian gaussian-eigen best-rotation))

$(TWO:%=$(FIGURES)/%_rate.png): $(FIGURES)/two_user_%_rate.png: $(DATA)/two_user_%.done
	$(call draw,rate,Two users$(comma) $(NAME_$*),$(call designs,optimized algorithm1 $(BASELINES)))

$(FIGURES)/two_user_%_ber.png: $(DATA)/ber_%.done
	$(call draw,ber,Two users$(comma) $(NAME_$*)$(comma) rate-3/4 LDPC code)

$(THREE:%=$(FIGURES)/%_rate.png): $(FIGURES)/three_user_%_rate.png: $(DATA)/three_user_%.done
	$(call draw,rate,Three users$(comma) $(NAME_$*))

$(FIGURES)/max_min_ber.png: $(DATA)/ber_qpsk.done $(DATA)/max_min_qpsk.done
	$(call draw,ber,Two users$(comma) QPSK$(comma) two objectives,--design optimized \
		--label 'sum rate' --label 'max-min bitwise')

$(FIGURES)/rayleigh_rate.png: $(DATA)/rayleigh.done
	$(call draw,rate,Two users$(comma) QPSK$(comma) Rayleigh fading)

$(FIGURES)/three_user_16qam_rate.png: $(DATA)/three_user_16qam.done
	$(call draw,rate,Three users$(comma) 16-QAM)

$(PAGE): reproduction/page.py reproduction/page.md $(TWO:%=$(DATA)/%.done) \
		$(THREE:%=$(DATA)/%.done) $(CODED) $(TABLE) $(MAX_MIN)
	$(BIN)/python -m reproduction.page $(DATA) $@
