import pytest
import rclpy
from rclpy.parameter import Parameter
from rclpy.time import Time

from wrsn_common.ros.pacing import ClockPacer


def test_a_clock_that_is_set_back_ends_the_process_instead_of_stalling_it():
    with rclpy.Context() as context:
        node = rclpy.create_node("paced", context=context)
        node.set_parameters([Parameter("use_sim_time", value=True)])
        clock, steps_s = node.get_clock(), []
        pacer = ClockPacer(node, lambda now_s: steps_s.append(now_s) or now_s + 1)
        clock.set_ros_time_override(Time(seconds=1000))
        pacer.step_now()
        clock.set_ros_time_override(Time(seconds=900))
        with pytest.raises(SystemExit, match=r"set back by 100"):
            pacer.step_now()
    assert steps_s == [1000]
