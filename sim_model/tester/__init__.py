"""The model of the error-rate tester that runs on the chip."""
