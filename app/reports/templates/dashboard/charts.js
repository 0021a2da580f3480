// A chart's range, and the figures under the pointer.

const readouts = new WeakMap();

function readOut(area, event) {
  if (!readouts.has(area)) {
    const cursor = Object.assign(document.createElement("div"), { className: "cursor" });
    area.append(cursor, Object.assign(document.createElement("output"), { className: "readout" }));
    readouts.set(area, JSON.parse(area.dataset.readout));
  }
  const { left, width } = area.getBoundingClientRect();
  const distance = ([at]) => Math.abs(at - (100 * (event.clientX - left)) / width);
  const [at, text] = readouts.get(area).reduce((best, one) => (distance(one) < distance(best) ? one : best));
  area.querySelector(".cursor").style.left = `${at}%`;
  area.querySelector(".readout").textContent = text;
}

on("pointermove", "[data-readout]", readOut);
on("pointerdown", "[data-readout]", readOut);
on("click", ".ranges a", (link, event) => {
  event.preventDefault();
  history.replaceState(history.state, "", link.href);
  refresh();
});
