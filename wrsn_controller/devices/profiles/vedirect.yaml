# A Victron BMV or SmartShunt, on its VE.Direct port. No unit was tried.
version: 1
role: battery
protocol: vedirect
baud_rate: 19200
timeout_s: 2.5  # It sends once a second, and the first block may be joined part-way.
