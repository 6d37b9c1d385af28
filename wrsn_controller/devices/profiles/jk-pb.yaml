# A JK-PB BMS, with its port set to "JK BMS RS485 Modbus V1.0" and an address from 1 to 15. The
# map is the maker's, version 1.1. No unit was tried, and no Modbus frame of one was seen.
version: 1
role: battery
baud_rate: 115200
timeout_s: 0.3
# Its addresses count bytes, not registers. So leave max_gap at 0, and list no two values whose
# addresses seem to touch: a request across them would get other bytes than it expects.
read:
  voltage_v: {table: holding, address: 0x1290, type: uint32, scale: 0.001}
  current_a: {table: holding, address: 0x1298, type: int32, scale: 0.001}
  soc: {table: holding, address: 0x12A6, mask: 0x00FF, scale: 0.01}  # The high byte is the balancer's.
# Only what threatens a trip. Protection against overcharging is a normal end of a refill.
faults:
  over_temperature: {table: holding, address: 0x12A0, type: uint32, mask: 0x208002}  # Bits 1, 15, 21
  low_voltage: {table: holding, address: 0x12A0, type: uint32, mask: 0x1800}  # 11, 12
  over_current: {table: holding, address: 0x12A0, type: uint32, mask: 0x6000}  # 13, 14
  battery_failure: {table: holding, address: 0x12A0, type: uint32, mask: 0x120008}  # 3, 17, 20
