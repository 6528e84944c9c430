"""The words in which results, quantities and options are put to a person."""
