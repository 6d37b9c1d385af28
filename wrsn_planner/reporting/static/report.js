// Picks one trip out of the map and the timeline. Without this script the report is still whole.

const trips = [...document.querySelectorAll("#trips path")];
const [slider, caption] = document.getElementById("picker").children;
const chosen = document.getElementById("chosen");
const cursor = Object.assign(document.createElement("span"), { id: "cursor" });
const trackOf = (vehicle) => document.querySelector(`.lane[data-vehicle="${vehicle}"] .track`);

function show(number) {
  const trip = trips[number - 1];
  slider.value = number;
  caption.textContent = trip?.textContent ?? "Slide, or click the timeline, to see one trip.";
  chosen.setAttribute("d", trip?.getAttribute("d") ?? "");
  document.getElementById("trips").classList.toggle("behind", Boolean(trip));
  if (!trip) return cursor.remove();
  chosen.setAttribute("stroke", trip.getAttribute("stroke"));
  Object.assign(cursor.style, { left: trip.dataset.left, width: trip.dataset.width });
  trackOf(trip.dataset.vehicle).append(cursor);
}

slider.oninput = () => show(slider.valueAsNumber);
for (const lane of document.querySelectorAll(".lane[data-vehicle]")) {
  const track = trackOf(lane.dataset.vehicle);
  track.onclick = (event) => {
    const box = track.getBoundingClientRect();
    const percent = (100 * (event.clientX - box.x)) / box.width;
    const slack = 1000 / box.width;
    const last = trips.findLastIndex(
      ({ dataset }) =>
        dataset.vehicle === lane.dataset.vehicle &&
        parseFloat(dataset.left) <= percent &&
        percent <= parseFloat(dataset.left) + parseFloat(dataset.width) + slack,
    );
    show(last + 1);
    if (last >= 0) slider.scrollIntoView({ block: "nearest" });
  };
}
slider.parentElement.hidden = trips.length === 0;
show(0);
