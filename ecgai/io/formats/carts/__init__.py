"""The formats in which carts and monitors export an ECG with its patient, values and statements."""
