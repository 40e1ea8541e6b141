// Sends the user's requests, and shows the parts that come back. Text goes into the page only as text, never as markup.
"use strict";

const $ = (id) => document.getElementById(id);
const shown = {};  // the latest of each part
let socket;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// One request is under way at a time. Of the moves that wait behind it, only a slider's latest is kept.
const waiting = [];
let underWay = null;

function ask(request) {
  const last = waiting.at(-1);
  if (last?.do === "light" && request.do === "light") Object.assign(last.light, request.light);
  else if (last?.do === "move" && last.path === request.path) waiting[waiting.length - 1] = request;
  else waiting.push(request);
  if (request.do === "move") show.verdicts(null);
  sendNext();
}

function sendNext() {
  if (underWay || !waiting.length) return;
  underWay = waiting.shift();
  socket.send(JSON.stringify(underWay));
}

const isAsking = (kind) => [underWay, ...waiting].some((request) => request?.do === kind);

// The table of layers.

let gesture = Math.random();  // the moves of one drag share this, and are undone together
let dragged = null;
let tableShape = "";
const inputs = new Map();  // the slider and the box of each path
const short = (number) => Number(number.toPrecision(7));

function sliderFor({ path, label, unit, free }) {
  const range = element("input", { type: "range", step: "any", ariaLabel: path });
  const box = element("input", { type: "number", step: "any", ariaLabel: `${path}, as a number` });
  const move = (value) => ask({ do: "move", path, value, gesture });
  range.oninput = () => {
    // A drag gives about a thousandth of the range, so further digits would only clutter the file.
    const step = 10 ** Math.floor(Math.log10((range.max - range.min) / 1000 || 1));
    const rounded = Number((Math.round(range.valueAsNumber / step) * step).toPrecision(12));
    box.value = Math.min(Math.max(rounded, range.min), range.max);
    move(box.valueAsNumber);
  };
  range.onpointerdown = () => (dragged = range);
  range.onchange = () => (gesture = Math.random());
  box.onchange = () => {
    box.typing = false;
    if (Number.isFinite(box.valueAsNumber)) move(box.valueAsNumber);
    gesture = Math.random();
  };
  box.oninput = () => (box.typing = true);
  inputs.set(path, { range, box });
  const words = (className, text) => element("span", { className }, text);
  return element("label", { title: path }, words("key", label), words("free", free ? "◆" : ""), range, box, words("unit", unit));
}

function rowFor({ number, text, sliders }) {
  const cell = (...children) => element("td", {}, ...children);
  const words = element("td", { title: text }, text, " ", element("span", { className: "thickness" }));
  return element("tr", {}, cell(number), words, cell(...sliders.map(sliderFor)));
}

function setSlider({ path, value, low, high, free }) {
  const { range, box } = inputs.get(path);
  if (range === dragged) return;
  // Without bounds of its own, a slider keeps its range until the value comes to its end.
  if (free || !range.max || value >= Number(range.max) || value < Number(range.min)) [range.min, range.max] = [low, high];
  range.value = value;
  if (!box.typing) box.value = short(value);
}

// The parts, in the order in which they are shown.

function showNotes() {
  const notes = ["spectrum", "depth", "verdicts"].flatMap((part) => shown[part]?.notes ?? []);
  const all = [...new Set([...notes, ...(shown.table?.remarks ?? [])])];
  if (!all.length && !$("notes").children.length) return;
  $("notes").replaceChildren(...all.map((note) => element("p", { className: "note" }, `Note: ${note}.`)));
}

function showProblem() {
  const closed = socket.readyState === WebSocket.CLOSED && "graded view has ended. Start it again, and open its new address.";
  const problem = closed || shown.status?.broken || shown.spectrum?.error || "";
  setText("problem", problem);
  $("spectrum").classList.toggle("stale", Boolean(problem));
  $("depth").classList.toggle("stale", Boolean(closed || shown.status?.broken));
}

function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

const lightButton = (light, ...children) =>
  element("button", { title: "Show this light", onclick: () => ask({ do: "light", light: { ...light } }) }, ...children);

function fitFindings() {
  const lines = 2 * (shown.verdicts?.rows.length ?? $("verdicts").children.length) + (shown.choices?.scans.length ?? 0);
  const headings = shown.choices?.scans.length || shown.choices?.scanError ? 2 : 0;
  $("findings").style.setProperty("--height", `${64 + 19 * (lines + headings)}px`);
}

const show = {
  status({ name, file, saved, canUndo, broken, optimizing, whyNotOptimize }) {
    const held = Boolean(broken) || optimizing;
    document.title = `${saved ? "" : "• "}${name}`;
    setText("name", name);
    setText("file", `${file === name ? "" : file}${saved ? "" : " (not saved)"}`);
    setText("why-not", whyNotOptimize);
    $("optimize").disabled = held || Boolean(whyNotOptimize);
    $("stop").disabled = !optimizing;
    $("undo").disabled = held || !canUndo;
    $("save").disabled = held || saved;
    $("layers").disabled = held;
    $("light").disabled = Boolean(broken);
  },

  notice: (text) => setText("notice", text),

  choices({ columns, conditions, unit, scans, scanError }) {
    const offer = (id, pairs) => {
      if ($(id).offered === JSON.stringify(pairs)) return;
      $(id).offered = JSON.stringify(pairs);
      $(id).replaceChildren(...pairs.map(([value, text]) => element("option", { value }, text)));
    };
    offer("columns", Object.entries(columns));
    offer("condition", [["", "as written"], ...conditions.map((name) => [name, name])]);
    $("condition").hidden = !conditions.length;
    setText("unit", unit);
    $("scans-heading").hidden = !scans.length && !scanError;
    const error = element("p", { className: "note missed" }, scanError);
    $("scans").replaceChildren(...scans.map(({ text, light }) => lightButton(light, text)), error);
    fitFindings();
  },

  light(light) {
    if (waiting.some((request) => request.do === "light")) return;
    for (const [key, value] of Object.entries(light)) $(key)[key === "reverse" ? "checked" : "value"] = value;
    $("angle-slider").value = light.angle;
    $("beam").hidden = /^([RTA]\d*|OD)(,|$)/.test(light.columns);
  },

  table({ rows }) {
    const shape = JSON.stringify(rows.map((row) => [row.number, row.text, row.sliders.map((each) => [each.path, each.free])]));
    if (shape !== tableShape) {
      tableShape = shape;
      inputs.clear();
      $("rows").replaceChildren(...rows.map(rowFor));
    }
    $("rows").querySelectorAll(".thickness").forEach((words, i) => {
      const isOnSlider = rows[i].sliders.some(({ label }) => !label);
      words.textContent = isOnSlider ? "" : rows[i].thickness;
    });
    if (!waiting.some((request) => request.do === "move")) rows.flatMap((row) => row.sliders).forEach(setSlider);
  },

  backdrop(backdrop) {
    const targets = unpacked(backdrop.targets);
    drawLines("spectrum", "ghost", unpacked(backdrop.ghost));
    drawLines("spectrum", "targets", targets);
    drawPoints("spectrum", "targetPoints", targets.filter((line) => line.x.length === 1));
    drawPoints("spectrum", "scans", unpacked(backdrop.scans));
    labelAxes("spectrum", backdrop);
    const key = (text, color) => element("span", { style: `color: ${color}` }, text);
    const keys = backdrop.ghost.map(({ name }) => key(`━ ${name}`, colorOf(name)));
    keys.push(key("━ as saved", "#aaa"));
    if (targets.length) keys.push(key("╍ target", "black"));
    if (backdrop.scans.length) keys.push(key("● measured", "#666"));
    $("legend").replaceChildren(...keys);
  },

  spectrum({ lines }) {
    if (lines) drawLines("spectrum", "curves", unpacked(lines));
  },

  depth(depth) {
    drawLines("depth", "profile", unpacked(depth.profile));
    drawLines("depth", "field", unpacked(depth.field));
    labelAxes("depth", depth);
  },

  // Null withdraws the verdicts. The targets stay listed, without their findings.
  verdicts(verdicts) {
    if (!verdicts || isAsking("move")) {
      setText("summary", shown.status?.broken ? "not judged while the file is broken" : "checking…");
      for (const word of $("verdicts").querySelectorAll("b[class]")) {
        word.replaceWith(element("b", {}, "…"));
      }
      for (const finding of $("verdicts").querySelectorAll(".finding")) finding.remove();
      return;
    }
    setText("summary", verdicts.summary);
    const row = ({ met, target, finding, light }) => {
      const word = element("b", { className: met ? "met" : "missed" }, met ? "met" : "MISSED");
      return lightButton(light, word, element("span", {}, target, element("span", { className: "finding" }, ` (${finding})`)));
    };
    $("verdicts").replaceChildren(...verdicts.rows.map(row));
    fitFindings();
  },
};

function receive(parts) {
  Object.assign(shown, parts);
  for (const [name, showPart] of Object.entries(show)) {
    if (name in parts) showPart(parts[name]);
  }
  if (parts.done) {
    underWay = null;
    sendNext();
    if (!underWay && shown.verdicts) show.verdicts(shown.verdicts);  // a move that was refused leaves them true
  } else {
    showProblem();
    showNotes();
  }
}

function listen() {
  for (const name of ["optimize", "stop", "undo", "save"]) $(name).onclick = () => ask({ do: name });
  const choose = (key, value) => Number.isNaN(value) || ask({ do: "light", light: { [key]: value } });
  for (const key of ["columns", "polarization", "beam", "condition"]) $(key).onchange = () => choose(key, $(key).value);
  for (const key of ["angle", "field_at"]) $(key).onchange = () => choose(key, $(key).valueAsNumber);
  $("reverse").onchange = () => choose("reverse", $("reverse").checked);
  $("angle-slider").oninput = () => choose("angle", ($("angle").value = $("angle-slider").valueAsNumber));
  document.onpointerup = document.onpointercancel = () => (dragged = null);
}

embedPlots().then(() => {
  socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
  socket.onmessage = (event) => receive(JSON.parse(event.data));
  socket.onopen = listen;
  socket.onclose = () => {
    shown.verdicts = null;
    show.verdicts(null);
    setText("summary", "");
    showProblem();
    for (const control of document.querySelectorAll("button, fieldset, #field_at")) control.disabled = true;
  };
});
