// Puts numbers into the two plots that plots.py has laid out.
"use strict";

const plots = {};

async function embedPlots() {
  Bokeh.set_log_level("error");  // it would warn that the plots are still empty
  const items = await (await fetch(`plots.json${location.search}`)).json();
  for (const [name, item] of Object.entries(items)) {
    await Bokeh.embed.embed_item(item, name);
    plots[name] = Bokeh.documents.at(-1).get_model_by_name(name);
  }
}

const sourceOf = (plot, name) => plots[plot].document.get_model_by_name(name);
const colorOf = (column) => ({ T: "#e69f00", A: "#009e73" })[column] ?? "#0072b2";

function unpack(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

const unpacked = (lines) => lines.map(({ name, x, y }) => ({ color: colorOf(name), x: unpack(x), y: unpack(y) }));

function drawLines(plot, name, lines) {
  const column = (key) => lines.map((line) => line[key]);
  sourceOf(plot, name).data = { x: column("x"), y: column("y"), color: column("color") };
}

function drawPoints(plot, name, lines) {
  const joined = (key) => lines.flatMap((line) => Array.from(line[key]));
  const color = lines.flatMap((line) => Array.from(line.x, () => line.color));
  sourceOf(plot, name).data = { x: joined("x"), y: joined("y"), color };
}

// A zoom holds until the plot shows another quantity.
function labelAxes(name, { x, y }) {
  const [below, left] = [plots[name].below[0], plots[name].left[0]];
  if (below.axis_label === x && left.axis_label === y) return;
  [below.axis_label, left.axis_label] = [x, y];
  plots[name].reset.emit();
}
