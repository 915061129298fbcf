# The field's baselines beside ours, on the same fading.
#   icprecode rate configs/baselines.yaml --plot results/baselines.png
modulation: qpsk
snr_db: -5:5:20
channels: {model: rayleigh, realizations: 20, normalize: true}
designs: [optimized, gaussian-mixed, wmmse, waterfilling, slnr, tdma-optimized]
rate: {stderr: 0.01}
