"""Presses Ctrl-C in the console of each process whose number is given. Wine cannot press Ctrl-Break."""

import ctypes
import signal
import sys

kernel = ctypes.WinDLL("kernel32", use_last_error=True)
# The key reaches this process too.
signal.signal(signal.SIGINT, lambda _number, _frame: None)
for process in map(int, sys.argv[1:]):
    kernel.FreeConsole()
    if not (kernel.AttachConsole(process) and kernel.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0)):
        raise ctypes.WinError(ctypes.get_last_error())
