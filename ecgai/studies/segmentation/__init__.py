"""U-Net + HMM segmentation (Tison et al. 2019), trained on LUDB."""
