# A Peacefair PZEM-017 DC meter, with its shunt between the battery and the load. It has no state
# of charge, so the controller integrates volts times amperes. No unit was tried.
version: 1
role: battery
baud_rate: 9600
stop_bits: 2
timeout_s: 0.3
word_order: low_first
max_gap: 4
read:
  voltage_v: {table: input, address: 0, scale: 0.01}
  current_a: {table: input, address: 1, scale: -0.01}  # Unsigned: all of it is discharge.
faults:
  high_voltage: {table: input, address: 6, one_of: [0xFFFF]}
  low_voltage: {table: input, address: 7, one_of: [0xFFFF]}
mock_only:
  power_w: {table: input, address: 2, type: uint32, scale: 0.1}
  energy_j: {table: input, address: 4, type: uint32, scale: 3600}
