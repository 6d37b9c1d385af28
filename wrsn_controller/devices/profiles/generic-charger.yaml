# This project's own map, for a charger whose firmware you write. See docs/robot/devices.md.
version: 1
role: charger
baud_rate: 115200
timeout_s: 0.08
watchdog_s: 2
read:
  model_id: {table: input, address: 0}
  heartbeat: {table: input, address: 1}
  enabled: {table: input, address: 2, bit: 0}
  power_w: {table: input, address: 4, type: uint32, scale: 0.001}
  energy_j: {table: input, address: 6, type: uint32, scale: 0.001}
  voltage_v: {table: input, address: 8, scale: 0.01}
  current_a: {table: input, address: 9, scale: 0.001}
  temperature_c: {table: input, address: 10, type: int16, scale: 0.1}
faults:
  over_temperature: {table: input, address: 3, bit: 0}
  over_current: {table: input, address: 3, bit: 1}
  foreign_object: {table: input, address: 3, bit: 2}
write:
  switch: {table: holding, address: 0}
  keep_alive: {table: holding, address: 1}
  power_w: {table: holding, address: 2, type: uint32, scale: 0.001}
models:
  - {name: generic charger, ids: [0x4301, 0x4301]}
mock_only:
  watchdog_tripped: {table: input, address: 2, bit: 1}
