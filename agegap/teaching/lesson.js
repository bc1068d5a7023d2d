// Draws the setting that the sliders point to. It computes nothing but positions on the screen.
"use strict";
const results = JSON.parse(document.getElementById("results").textContent);
const find = (selector) => document.querySelector(selector);
const places = results.sliders.map((slider) => slider.home);
const MARGIN = { left: 46, right: 16, top: 8, bottom: 36 };
let profileYear = results.profileYears.length - 1;

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// Settings are listed with the last slider moving fastest.
function settingAt(chosen) {
  const step = (index, slider, i) => index * slider.readings.length + chosen[i];
  return results.settings[results.sliders.reduce(step, 0)];
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least);
}

// Clears a figure, draws its axes, and returns the functions that draw on them.
function chart(section, title, xName, xs, highest) {
  const svg = find(`${section} svg`);
  const { width, height } = svg.getBoundingClientRect();
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const [first, last] = [xs[0], xs[xs.length - 1]];
  const yStep = roundStep(Math.max(highest, 0.1) / 5);
  const ticks = Math.max(Math.ceil(highest / yStep), 1);
  const x = (value) => left + ((right - left) * (value - first)) / (last - first || 1);
  const y = (value) => bottom - ((bottom - top) * value) / (ticks * yStep);
  const label = (text, attributes) => add(svg, "text", { "text-anchor": "middle", ...attributes }, text);
  find(`${section} h3`).textContent = title;
  svg.setAttribute("aria-label", title);
  svg.textContent = "";
  for (let tick = 0; tick <= ticks; tick++) {
    const level = y(tick * yStep);
    add(svg, "line", { x1: left, x2: right, y1: level, y2: level });
    label(+(tick * yStep).toFixed(2), { x: left - 5, y: level + 4, "text-anchor": "end" });
  }
  const xStep = roundStep(Math.max(((last - first) * 45) / Math.max(right - left, 45), 1));
  for (let value = Math.ceil(first / xStep) * xStep; value <= last; value += xStep) {
    label(value, { x: x(value), y: bottom + 16 });
  }
  label(xName, { x: (left + right) / 2, y: height - 4 });
  label("Prevalence (%)", { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)` });
  const points = (values, stretch) => stretch.map((i) => `${x(xs[i])},${y(values[i])}`);
  const shape = (tag, name, stretch, outline) =>
    add(svg, tag, { class: stretch.length > 1 ? name : `${name} alone`, points: outline.join(" ") });
  return {
    line: (name, values) =>
      stretches(values).forEach((s) => shape("polyline", name, s, points(values, s.length > 1 ? s : [...s, ...s]))),
    band: (name, low, high) =>
      stretches(low).forEach((s) => shape("polygon", name, s, [...points(low, s), ...points(high, s).reverse()])),
  };
}

// The runs of indices that have values. A group with nobody in it is null, and leaves a gap.
function stretches(values) {
  const found = [];
  values.forEach((value, i) => {
    if (value === null) return;
    if (values[i - 1] == null) found.push([]);
    found[found.length - 1].push(i);
  });
  return found;
}

const shown = (value, digits = 2, unit = "") => (value == null ? "\u2013" : value.toFixed(digits) + unit);
const [DURATION, CURE] = ["duration", "cure"].map((name) => results.sliders.findIndex((s) => s.name === name));
const movedTo = (chosen, slider, place) => chosen.map((own, i) => (i === slider ? place : own));

const greatest = (...series) => Math.max(0, ...series.flatMap((each) => Object.values(each || {}).flat()));

function drawCourse({ course, lasting }, home) {
  const who = results.ages === "0+" ? "all ages" : `ages ${results.ages}`;
  const cured = CURE >= 0 && results.sliders[CURE].readings[0] === "none" && places[CURE] > 0;
  const uncured = cured && settingAt(movedTo(places, CURE, 0)).course;
  const highest = greatest(course, home.course, uncured && { line: uncured.pairs });
  const { line, band } = chart("#course", `Prevalence at ${who}`, "Year", results.years, highest);
  if (home.course) line("home", home.course.pairs);
  find(".if-cured").hidden = !uncured;
  if (uncured) line("uncured", uncured.pairs);
  if (!course) return;
  find("#pairs-name").textContent = lasting ? "pair model" : "pair and classic models";
  find(".if-lasting").hidden = !lasting;
  band("agents", course.agents_low, course.agents_high);
  if (lasting) line("classic", course.classic);
  line("pairs", course.pairs);
}

function drawProfile({ profiles = [] }) {
  const middles = results.bands.map((band) => parseInt(band, 10) + 2.5);
  const now = (values) => values.slice(profileYear * middles.length, (profileYear + 1) * middles.length);
  const title = `By age in ${results.profileYears[profileYear]}`;
  // The axis fits every year, so that it holds still as the year moves.
  const { line, band } = chart("#profile", title, "Age (years)", middles, greatest(...profiles));
  profiles.forEach((profile, sex) => {
    const name = ["women", "men"][sex];
    band(name, now(profile.agents_low), now(profile.agents_high));
    line(name, now(profile.pairs));
  });
}

function drawTiles(setting) {
  const last = results.years.length - 1;
  const final = (name) => shown(setting.course && setting.course[name][last], 1, "%");
  const tiles = [
    ["partners", "Partners", shown(setting.reported), "in a year,", `${shown(setting.new)} new`],
    ["r0", "R0", shown(setting.r0_pairs), `classic ${shown(setting.r0_classic)}`],
    ["final", `Infected, ${results.years[last]}`, final("pairs"), `agents ${final("agents")}`, `classic ${final("classic")}`],
  ];
  find("#tiles").textContent = "";
  for (const [id, title, value, ...notes] of tiles) {
    const tile = add(find("#tiles"), "div", { id });
    add(tile, "span", {}, title);
    add(tile, "b", {}, value);
    for (const note of notes) add(tile, "span", {}, note);
  }
}

// The last prevalence at each duration and cure, with the other sliders where they stand. It is the
// agents', since the pair model is poor where a cure meets concurrency.
function drawByDuration() {
  const table = find("#by-duration");
  table.textContent = "";
  if (DURATION < 0 || CURE < 0) return;
  const durations = results.sliders[DURATION].readings;
  add(table, "caption", {}, `Agents infected in ${results.years.at(-1)}, by partnership duration`);
  const header = add(table, "tr");
  add(header, "th", { class: "text" }, "Cure");
  for (const reading of durations) add(header, "th", {}, reading);
  results.sliders[CURE].readings.forEach((reading, cure) => {
    const row = add(table, "tr");
    add(row, "th", { class: "text" }, reading);
    const at = (place) => settingAt(movedTo(movedTo(places, CURE, cure), DURATION, place));
    durations.forEach((_, place) => add(row, "td", {}, shown(at(place).course?.agents.at(-1), 1, "%")));
  });
}

// Returns the function that shows the slider at a place, and why it has no effect if it has none.
function addSlider(parent, { name, title, note, readings, home }, move) {
  const box = add(parent, "div", { class: "slider", id: `slider-${name}` });
  const label = add(box, "label", { for: `input-${name}` }, title);
  const reading = add(label, "output");
  const remark = add(box, "p", { class: "note" });
  const input = add(box, "input", { id: `input-${name}`, type: "range", min: 0, max: readings.length - 1 });
  input.addEventListener("input", () => {
    move(Number(input.value));
    draw();
  });
  return (place, idle) => {
    input.value = place;
    input.setAttribute("aria-valuetext", readings[place]);
    reading.textContent = readings[place];
    remark.textContent = idle || note;
    box.classList.toggle("moved", place !== home);
    box.classList.toggle("idle", Boolean(idle));
  };
}

const holding = find("#held").textContent;
const homes = [...places];
const showSliders = results.sliders.map((slider, i) =>
  addSlider(find("#sliders"), slider, (place) => (places[i] = place)),
);
const yearSlider = { name: "year", title: "Year", note: "", readings: results.profileYears, home: profileYear };
const showYear = addSlider(find("#year"), yearSlider, (place) => (profileYear = place));

function draw() {
  const setting = settingAt(places);
  showSliders.forEach((show, i) => show(places[i], (setting.idle || {})[results.sliders[i].name]));
  showYear(profileYear);
  find("#problem").textContent = setting.problem ? `There is no result here: ${setting.problem}. Move a slider back.` : "";
  find("#held").textContent = setting.held || holding;
  find("#caveat").textContent = setting.note || "";
  find("#caveat").classList.toggle("grave", /^Warning/.test(setting.note));
  drawTiles(setting);
  drawByDuration();
  drawCourse(setting, settingAt(homes));
  drawProfile(setting);
}

find("#restore").addEventListener("click", () => {
  places.splice(0, places.length, ...homes);
  draw();
});
window.addEventListener("resize", draw);
draw();
