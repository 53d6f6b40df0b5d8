"""From a file's arrays and sheets to the numbers of states and operators."""
