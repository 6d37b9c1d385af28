# This project's own map, for a battery monitor whose firmware you write. See docs/robot/devices.md.
version: 1
role: battery
baud_rate: 115200
timeout_s: 0.08
read:
  model_id: {table: input, address: 0}
  heartbeat: {table: input, address: 1}
  voltage_v: {table: input, address: 2, type: uint32, scale: 0.001}
  current_a: {table: input, address: 4, type: int32, scale: 0.001}
  soc: {table: input, address: 6, type: uint32, scale: 0.000001}
faults:
  low_voltage: {table: input, address: 8, bit: 0}
  high_voltage: {table: input, address: 8, bit: 1}
  over_temperature: {table: input, address: 8, bit: 2}
  over_current: {table: input, address: 8, bit: 3}
models:
  - {name: generic battery monitor, ids: [0x4201, 0x4201]}
