import pytest

from support.sites import read_site
from support.two_sheds import two_sheds
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.simulation.replay import replay
from wrsn_planner.simulation.run_folder import write_results

SITE = two_sheds(hours=Hours(from_="08:00", to="09:00", timezone="UTC"))


def trip(vehicle, node, depart_s=0, out_s=50, charge_s=2, home_s=50):
    stop = Stop(node, depart_s + out_s, charge_s)
    return Trip(vehicle, depart_s, stop.leave_s + home_s, (stop,))


def log_of(*trips):
    return TripLog(duration_s=3600, trips=trips)


@pytest.mark.parametrize(
    ("trips", "told"),
    [
        ([trip("scout", "s4", charge_s=160)], "840 J; its reserve allows only 800 J"),
        ([trip("scout", "s1", out_s=380, home_s=380)], "3,808 J; its battery holds only 1,000 J"),
        ([trip("mule", "s1", out_s=20, home_s=90)], "100 m in 20 s; its top speed is 2 m/s"),
        ([trip("mule", "s1", out_s=90, home_s=20)], "100 m in 20 s; its top speed is 2 m/s"),
        ([trip("mule", "s1"), trip("mule", "s1", 202)], "trip 2: it left after 100 s"),
        ([trip("mule", "s1", 3550)], "52 s after closing time"),
        ([trip("mule", "s1", 86_000)], "400 s before the working day opened"),
    ],
)
def test_a_vehicle_is_judged_by_its_own_limits(trips, told):
    (breach,) = replay(SITE, log_of(*trips)).breaches
    assert breach.vehicle == trips[0].vehicle and told in str(breach)


def test_trips_right_at_each_limit_pass():
    scout = trip("scout", "s4", out_s=20, charge_s=150, home_s=20)
    mule = trip("mule", "s1", 3096), trip("mule", "s1", 3498)
    assert replay(SITE, log_of(scout, *mule)).breaches == []


def test_a_short_cut_across_the_tracks_is_too_fast(tmp_path):
    site = read_site(tmp_path, [[(0, 0), (400, 0), (400, 30), (0, 30)]], [(0, 30)]).scenario
    (breach,) = replay(site, log_of(trip("mv1", "s1", out_s=10, home_s=10))).breaches
    assert breach.limit == "speed"


def test_writing_a_runs_results_warns_of_a_breach_and_counts_each_vehicles_energy(tmp_path, caplog):
    log = log_of(trip("mule", "s1"), trip("scout", "s4", charge_s=160))
    summary = write_results(tmp_path, SITE, log, "")
    assert ["scout, trip 2: it spent 840 J" in message for message in caplog.messages] == [True]
    assert summary.travel_j == 200 * 5 + 200 * 1
    assert summary.useful_j + summary.wasted_j == pytest.approx(2 * 20 + 160 * 4)
