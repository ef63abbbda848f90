"""Whether an ECG is fit to read, has its limb electrodes in place, and is at its true gain."""
