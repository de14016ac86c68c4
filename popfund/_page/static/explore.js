// Sends the controls' values to popfund and shows what comes back. No figure is worked out here.

const PAUSE = 150; // milliseconds of stillness before a full solve
const STATUS = {
  waiting: "Out of date. Solving\u2026",
  estimate: "An estimate, from derivatives. Solving\u2026",
  solved: "Solved in full, against the plan as it stands.",
  standing: "The plan as it stands, solved in full.",
  failed: "No answer for these values.",
};
const GONE = "popfund is not answering. Start it again, and open the address that it prints.";

const one = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const controls = all("[data-control]");
const tabs = all("[role=tab]");
const headline = one("#headline");
const panel = one("#panel");
const plan = document.body.dataset.plan; // popfund may since have been started on another

let view = tabs[0].dataset.view;
let lastSolved = {};
let pinned = JSON.parse(sessionStorage.getItem(`pinned ${plan}`) ?? "[]");
let pause = null;
const warnings = { headline: [], panel: [] };

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// ---- Controls

const field = (control) => one("select, [type=number]", control);

function valueOf(control) {
  const input = field(control);
  return input.type === "number" ? input.valueAsNumber : input.value;
}

function isMoved(control) {
  const value = valueOf(control);
  return value !== (typeof value === "number" ? Number(control.dataset.start) : control.dataset.start);
}

function settings() {
  return Object.fromEntries(controls.filter(isMoved).map((control) => [control.dataset.control, valueOf(control)]));
}

function put(control, value) {
  const shown = value ?? field(control).defaultValue ?? control.dataset.start;
  for (const input of all("input, select", control)) input.value = shown;
}

function putAll(values) {
  for (const control of controls) put(control, values[control.dataset.control]);
  changed();
}

// ---- Asking

async function post(address, question) {
  const headers = { "Content-Type": "application/json", "Popfund-Plan": plan };
  const request = { method: "POST", headers, body: JSON.stringify(question) };
  return fetch(address, request).catch(() => Response.json({ reasons: [GONE] }, { status: 503 }));
}

async function read(response) {
  return response.json().catch(() => ({ reasons: [GONE] }));
}

// One request at a time, always for the latest question. An answer to an earlier one goes to `late`.
function lane(address, question, show, { mayAsk = () => true, late = () => {} }) {
  let busy = false;
  return async function ask() {
    if (busy || !mayAsk()) return;
    const asked = question();
    busy = true;
    const answer = await read(await post(address, asked));
    busy = false;
    if (JSON.stringify(asked) === JSON.stringify(question())) return show(answer, asked);
    late(answer);
    ask();
  };
}

const still = () => pause === null;
const solving = () => ["waiting", "estimate"].includes(headline.dataset.state);
const estimate = lane("estimate", () => ({ settings: settings(), last_solved: lastSolved }), showEstimate, {
  late: showEstimate, // or a quick drag would show none until it stopped
});
const solve = lane("solve", () => ({ settings: settings() }), showSolved, { mayAsk: still });
const draw = lane(
  "view",
  () => ({
    view,
    settings: settings(),
    pinned: view === "scenarios" ? pinned : [],
    todays_money: one("#todays-money")?.checked ?? false,
  }),
  showPanel,
  { mayAsk: () => still() && !solving() }, // the headline goes first
);

function changed() {
  for (const control of controls) {
    control.classList.toggle("moved", isMoved(control));
    one(".undo", control).hidden = !isMoved(control);
  }
  // An estimate stays up until the next replaces it, a moment later.
  if (headline.dataset.state !== "estimate") setState("waiting");
  one("#reasons").replaceChildren();
  setPanelState("waiting");
  estimate();
  clearTimeout(pause);
  pause = setTimeout(() => {
    pause = null;
    solve();
  }, PAUSE);
}

function redraw() {
  setPanelState("waiting");
  draw();
}

// ---- Showing

function setState(state, words = STATUS[state]) {
  headline.dataset.state = state;
  one("#status").textContent = words;
}

function setPanelState(state) {
  panel.dataset.state = state;
  panel.setAttribute("aria-busy", state === "waiting");
}

function showFigures(figures, { mark = "", compared = true } = {}) {
  for (const card of all("[data-figure]")) {
    const figure = figures[card.dataset.figure];
    one("data", card).textContent = figure ? mark + figure.text : "\u2013";
    one("data", card).value = figure?.exact ?? "";
    const beside = compared && figure?.standing;
    one(".change", card).textContent = beside ? figure.change || "No change" : "";
    one(".standing", card).textContent = beside ? `from ${figure.standing}` : "";
  }
}

function sentences(reasons) {
  // A reason that opens with a key keeps its spelling.
  const capital = (text) => (/^\S+[._]/.test(text) ? text : text[0].toUpperCase() + text.slice(1));
  return reasons.map((reason) => element("p", capital(reason)));
}

function showWarnings(source, texts = []) {
  warnings[source] = texts;
  const distinct = [...new Set(Object.values(warnings).flat())];
  one("#warnings").hidden = !distinct.length;
  one("#warnings summary").textContent = `Check before relying on the figures (${distinct.length})`;
  one("#warnings ul").replaceChildren(...distinct.map((text) => element("li", text)));
}

function showEstimate({ figures, idle }) {
  for (const control of idle ? controls : []) {
    for (const input of all("input, select", control)) input.disabled = idle.includes(control.dataset.control);
  }
  if (!solving()) return;
  if (figures) showFigures(figures, { mark: "\u2248\u202f" });
  setState(figures ? "estimate" : "waiting");
}

function showSolved(answer, asked) {
  showFigures(answer.figures ?? {}, { compared: answer.changed });
  showWarnings("headline", answer.warnings);
  one("#reasons").replaceChildren(...sentences(answer.reasons ?? []));
  if (answer.reasons) {
    setState("failed");
  } else {
    lastSolved = asked.settings;
    setState("solved", answer.changed ? STATUS.solved : STATUS.standing);
  }
  draw();
}

function showPanel(answer) {
  const opened = all("#drawn details").map((details) => details.open);
  if (!answer.reasons) {
    one("#drawn").innerHTML = answer.html; // escaped by the server's templates
  } else if (headline.dataset.state === "failed") {
    one("#drawn").replaceChildren(element("p", "There is nothing to draw for these values."));
  } else {
    one("#drawn").replaceChildren(...sentences(answer.reasons));
  }
  all("#drawn details").forEach((details, place) => (details.open = opened[place] ?? false));
  if (one("#money")) one("#money").hidden = !one("#drawn [data-money]") && !(answer.html && one("#todays-money").checked);
  showWarnings("panel", answer.warnings);
  setPanelState(answer.reasons ? "failed" : "drawn");
}

// ---- Tabs

function openTab(chosen) {
  view = chosen.dataset.view;
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", tab === chosen);
    tab.tabIndex = tab === chosen ? 0 : -1;
  }
  panel.setAttribute("aria-labelledby", chosen.id);
  for (const details of all("#drawn details")) details.open = false;
  redraw();
}

function tabByKey(event) {
  const place = tabs.indexOf(event.target);
  const next = { ArrowLeft: place - 1, ArrowRight: place + 1, Home: 0, End: -1 }[event.key];
  if (next === undefined) return;
  event.preventDefault();
  const tab = tabs.at(next % tabs.length);
  tab.focus();
  openTab(tab);
}

// ---- Pinning and saving

function say(text) {
  one("#kept").textContent = text;
}

function showPinned() {
  sessionStorage.setItem(`pinned ${plan}`, JSON.stringify(pinned));
  const items = pinned.map((pin) => {
    const show = element("button", pin.name, { title: "Put this scenario on screen" });
    const remove = element("button", "\u00d7", { ariaLabel: `Remove ${pin.name}` });
    show.onclick = () => putAll(pin.settings);
    remove.onclick = () => {
      pinned = pinned.filter((other) => other !== pin);
      showPinned();
      say(`Removed ${pin.name}.`);
      one("#pin-name").focus();
      if (view === "scenarios") redraw();
    };
    const item = element("li", "");
    item.append(show, remove);
    return item;
  });
  one("#pinned").replaceChildren(...items);
}

function pin(event) {
  event.preventDefault();
  const { most, taken } = event.target.dataset;
  const names = [...JSON.parse(taken), ...pinned.map((other) => other.name)];
  let name = one("#pin-name").value.trim().replace(/\s+/g, " ");
  if (headline.dataset.state === "failed") return say("A scenario with no answer cannot be pinned.");
  if (pinned.length >= Number(most)) return say(`Remove a scenario first: ${most} can be pinned.`);
  if (names.includes(name)) return say(`There is already a scenario called ${name}.`);
  for (let number = 1; !name || names.includes(name); number++) name = `Scenario ${number}`;
  pinned = [...pinned, { name, settings: settings() }];
  one("#pin-name").value = "";
  showPinned();
  say(`Pinned ${name}.`);
  openTab(tabs.at(-1));
}

async function save({ target: button }) {
  if (button.ariaDisabled === "true") return;
  const file = button.dataset.file;
  button.ariaDisabled = "true";
  say(`Writing ${file}\u2026 A first report can take a minute.`);
  const response = await post(file, { settings: settings(), pinned });
  button.ariaDisabled = "false";
  if (!response.ok) return say(`Not saved: ${(await read(response)).reasons.join(" ")}`);
  const link = element("a", "", { href: URL.createObjectURL(await response.blob()), download: file });
  link.click();
  say(`Saved ${file} with your browser's downloads.`);
}

// ---- Wiring

for (const control of controls) {
  control.addEventListener("input", ({ target }) => {
    for (const input of all("input", control)) if (input !== target) input.value = target.value;
    changed();
  });
  one(".undo", control).onclick = () => {
    put(control);
    (one("[type=range]", control) ?? field(control)).focus();
    changed();
  };
}
one("#controls").onsubmit = (event) => event.preventDefault();
one("#controls").onreset = (event) => {
  event.preventDefault();
  putAll({});
};
for (const tab of tabs) {
  tab.onclick = () => openTab(tab);
  tab.onkeydown = tabByKey;
}
one("#todays-money")?.addEventListener("change", redraw);
one("#pin").onsubmit = pin;
for (const button of all("[data-file]")) button.onclick = save;

showPinned();
openTab(tabs[0]);
solve();
