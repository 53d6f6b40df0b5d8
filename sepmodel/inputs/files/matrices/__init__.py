"""Turn a file's arrays and sheets into the numbers of states and operators."""
