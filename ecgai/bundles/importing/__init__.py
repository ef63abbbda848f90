"""Networks from Keras files and live Keras models, read as JSON and arrays. Nothing in a file is run."""
