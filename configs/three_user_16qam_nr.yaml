# A coded link with 2^24 joint hypotheses, on the 3-user channel of Wu et al. 2013.
# The bitwise rate of the `map` receiver stops at 2^20, so `optimized` is designed for the bitwise
# rate of the `gaussian` receiver. The `list` detector then makes use of the constellations too.
modulation: 16qam
snr_db: [17, 18, 34, 35]
designs: [optimized, gaussian]
objective: max-min
metric: bitwise
receiver: gaussian
rate: {stderr: 0.01}
ber:
  code: {family: nr, rate: 1/2, length: 1600}
  detectors: [list]
  frame_errors: 20
  max_frames: 3000
channels:  # as printed: H13 and H33 appear to be misprints
  H11: [[-0.2279-0.6039j, 0.0660+0.6264j], [-0.8774+0.6273j, 0.1515-0.0198j]]
  H12: [[0.1915-0.3442j, -0.1092-0.0798j], [0.1022+1.2773j, 0.4246+0.0667j]]
  H13: [[0.5759+0.1583j, -0.1092-0.0798j], [0.1022+1.2773j, 0.4246+0.0667j]]
  H21: [[-0.3382-0.7046j, 0.6131-0.1955j], [0.4195+0.2793j, -0.7792+0.3374j]]
  H22: [[0.4643+0.6778j, 0.7344-0.0113j], [0.4052-0.6845j, 0.3806-0.0892j]]
  H23: [[-0.8238-0.4134j, 0.5425+0.1126j], [0.1321+0.2715j, 0.7267-0.4734j]]
  H31: [[-0.9707+0.2271j, -0.4520-0.2644j], [-0.0265-0.7569j, 0.2748-0.2878j]]
  H32: [[-0.2200, -0.0113+0.6334j], [-0.5837-0.1839j, -0.0279-1.0840j]]
  H33: [[-0.2200, -0.0113+0.6334j], [-0.5837-0.1839j, -0.0279-1.0840j]]
