"""The command's exit statuses."""

DONE = 0
FAILED = 1  # a fit did not converge, a replay differs, or another process died
BAD_INPUT = 2
# A shell gives 128 and the signal's number for a program that SIGINT or SIGPIPE ends.
INTERRUPTED = 130
PIPE_CLOSED = 141
