# A Riden RD60xx bench supply that feeds a coil driver. It has no known watchdog: it stays on
# when the computer dies, so it needs a cut-off of its own. The map is the one that open-source
# drivers have worked out; no unit was tried.
version: 1
role: charger
baud_rate: 115200
timeout_s: 0.3  # Stock firmware is reported to answer fewer than ten requests a second,
max_read: 20    # and to ignore longer reads.
max_gap: 19
read:
  model_id: {table: holding, address: 0}
  temperature_c: {table: holding, address: 5, sign_address: 4}
  voltage_v: {table: holding, address: 10}
  current_a: {table: holding, address: 11}
  enabled: {table: holding, address: 18}
  model_variant: {table: holding, address: 20}  # The RD6012P's current range.
faults:
  over_voltage: {table: holding, address: 16, one_of: [1]}
  over_current: {table: holding, address: 16, one_of: [2]}
  # No code for it is known, so the limit is ours.
  over_temperature: {table: holding, address: 5, sign_address: 4, at_least: 80}
write:
  voltage_v: {table: holding, address: 8}
  current_a: {table: holding, address: 9}
  switch: {table: holding, address: 18}
# A wrong guess would be a tenfold setpoint, so any other id is refused.
models:
  - {name: RD6006, ids: [60060, 60064], scales: {voltage_v: 0.01, current_a: 0.001}}
  - {name: RD6006P, ids: [60065, 60065], scales: {voltage_v: 0.001, current_a: 0.0001}}
  - {name: RD6012, ids: [60120, 60124], scales: {voltage_v: 0.01, current_a: 0.01}}
  - {name: RD6012P, ids: [60125, 60129], variant: 0, scales: {voltage_v: 0.001, current_a: 0.0001}}
  - {name: RD6012P, ids: [60125, 60129], variant: 1, scales: {voltage_v: 0.001, current_a: 0.001}}
  - {name: RD6018, ids: [60180, 60189], scales: {voltage_v: 0.01, current_a: 0.01}}
  - {name: RD6024, ids: [60241, 60241], scales: {voltage_v: 0.01, current_a: 0.01}}
  - {name: RD6030, ids: [60301, 60301], scales: {voltage_v: 0.01, current_a: 0.01}}
# Sources disagree on the power registers, and the counter's step (1 mWh) is too coarse for one
# charge. The driver multiplies volts by amperes instead.
mock_only:
  power_w: {table: holding, address: 12, type: uint32, scale: 0.01}
  energy_j: {table: holding, address: 40, type: uint32, scale: 3.6}
