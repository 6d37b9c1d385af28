# A Daly smart BMS that speaks Modbus at address 0xD2. The map is the maker's. No unit was tried.
version: 1
role: battery
baud_rate: 9600
timeout_s: 0.5
address: 0xD2
max_gap: 15
read:
  voltage_v: {table: holding, address: 0x28, scale: 0.1}
  # The maker's sheet calls this the discharge current, but real units show a discharge as negative.
  current_a: {table: holding, address: 0x29, scale: 0.1, offset: -3000}
  soc: {table: holding, address: 0x2A, scale: 0.001}
# Only the second level of each alarm, and only what threatens a trip.
faults:
  low_voltage: {table: holding, address: 0x3A, mask: 0x0088}
  over_temperature: {table: holding, address: 0x3A, mask: 0x2000}
  over_current: {table: holding, address: 0x3B, mask: 0x0008}
