// The fitting view: the alert, the estimate and each electrode's signal.

const SECONDS = 8;
const LOW_BATTERY = 20;
const HISTORY_WINDOWS = 75;
const SCALES_UV = [50, 100, 200, 500, 1000, 5000, 20000, 200000];
const BANDS = [["awake", 0, 0.35], ["tired", 0.35, 0.7], ["drowsy", 0.7, 1]];
const ADVICE = {
  "railed": "No contact: press it on, and check its lead and the reference.",
  "flat": "Nothing moves: check its lead, and that the channel is on.",
  "mains-dominated": "Hum: wet or press the electrode, check the bias lead, and move away from chargers.",
  "only noise": "It does not look like skin: press it on, and relax the forehead.",
  "large artefact": "Hold still, and fasten the leads.",
  "packets lost": "Move the dongle closer, and check the battery.",
  "NaN samples": "The board sends no numbers for this channel.",
};
const QUIET_STATES = {
  calibrating: "Calibrating: no alert can sound",
  paused: "Paused: no alert can sound until you wear the headset again",
  parked: "Parked: no alert can sound until the vehicle moves",
};

const colour = (state) => getComputedStyle(document.body).getPropertyValue(`--${state}`);
let drawn = null; // The last snapshot whose signal was drawn.

function clock(t) {
  const two = (n) => String(Math.floor(n) % 60).padStart(2, "0");
  return `${Math.floor(t / 3600)}:${two(t / 60)}:${two(t)}`;
}

function blank(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return [pen, width, height];
}

function drawHistory(history) {
  const [pen, width, height] = blank(byId("history"));
  pen.globalAlpha = 0.1;
  for (const [state, low, high] of BANDS) {
    pen.fillStyle = colour(state);
    pen.fillRect(0, (1 - high) * height, width, (high - low) * height);
  }
  const step = width / HISTORY_WINDOWS;
  history.forEach((perclos, index) => {
    const state = perclos === null ? "unknown" : BANDS.find((band) => perclos <= band[2])[0];
    const size = Math.max(2, (perclos ?? 1) * height);
    pen.globalAlpha = perclos === null ? 0.3 : 1;
    pen.fillStyle = colour(state);
    pen.fillRect(width - (history.length - index) * step, height - size, step - 1, size);
  });
}

function drawTrace(canvas, trace, scale, live) {
  const [pen, width, height] = blank(canvas);
  const x = (t) => width * (1 - (live.t - t) / SECONDS);
  for (const event of live.events) {
    pen.fillStyle = event.kind === "blink" ? "#5aa9ff50" : "#ff6b6b50";
    pen.fillRect(x(event.start), 0, x(event.end) - x(event.start), height);
  }
  pen.strokeStyle = "#e9edf3";
  trace.forEach((uv, index) => {
    if (uv === null) return;
    const point = [x(live.trace_start + index * live.trace_step), height / 2 * (1 - uv / scale)];
    if (trace[index - 1] == null) pen.moveTo(...point); else pen.lineTo(...point);
  });
  pen.stroke();
}

// A dot is filled while its contact is good, and hollow otherwise.
function dotOf(electrode, index) {
  const dot = byId("symbols").content.querySelector(".dot").cloneNode(true);
  dot.setAttribute("transform", `translate(${100 * electrode.place[0]} ${-70 * electrode.place[1]})`);
  dot.dataset.contact = electrode.contact;
  dot.querySelector("text").textContent = index + 1;
  return dot;
}

function showElectrode(electrode, index, live) {
  const list = byId("electrodes");
  if (!list.children[index]) list.append(byId("electrode").content.cloneNode(true));
  const card = list.children[index];
  const largest = Math.max(0, ...electrode.trace.map(Math.abs));
  const scale = SCALES_UV.find((uv) => uv >= largest) ?? largest;
  card.dataset.contact = electrode.contact;
  card.querySelector(".site").textContent = `${index + 1}: ${electrode.site}`;
  card.querySelector(".name").textContent = electrode.name;
  card.querySelector(".scale").textContent = `±${scale} µV`;
  card.querySelector(".contact").textContent = electrode.contact;
  card.querySelector(".advice").textContent = ADVICE[electrode.contact] ?? "";
  drawTrace(card.querySelector("canvas"), electrode.trace, scale, live);
}

function closureText(closure) {
  if (!closure) return "Blink: each should be marked.";
  const length = `${closure.seconds.toFixed(1)} s${closure.unsure ? " (unsure)" : ""}`;
  return closure.end === null ? `Eyes shut for ${length}` : `Last closure: ${length}, until ${clock(closure.end)}`;
}

function showAlert(alert, live) {
  const level = alert?.level ?? "none";
  byId("alert").hidden = level === "none";
  byId("alert").dataset.level = level;
  const heading = ["check", "learning"].includes(alert?.cause) ? alert.cause : level;
  const text = alert?.acknowledged ? silenced(alert) : `${heading.toUpperCase()}: ${alert?.reason}`;
  setText("alert", QUIET_STATES[alert?.cause === "paused" && live.parked ? "parked" : alert?.cause] ?? text);
  byId("acknowledge").hidden = level === "none" || Boolean(alert.acknowledged) || !(token || outage);
}

function showEstimate(live) {
  byId("simulated").hidden = !live.simulated;
  byId("estimate").dataset.state = live.state;
  setText("state", live.state);
  setText("perclos", live.perclos === null ? "" : `PERCLOS ${live.perclos.toFixed(2)}`);
  setText("reason", live.reason ?? "Updated every 8 s. Below: the last ten minutes.");
  for (const id of ["battery", "screen-battery"]) {
    setText(id, live.battery === null ? "" : `Headset ${live.battery}%${live.battery <= LOW_BATTERY ? ", low" : ""}`);
    byId(id).classList.toggle("lacking", live.battery <= LOW_BATTERY);
  }
}

function showSignal(live) {
  byId("clock").textContent = clock(live.t);
  if (drawn && live.blinks > drawn.blinks) byId("eye").animate({ background: ["#5aa9ff", "#39424f"] }, 700);
  byId("blinks").textContent = live.blinks;
  byId("closure").textContent = closureText(live.closure);
  drawHistory(live.history);
  while (byId("electrodes").children.length > live.electrodes.length) byId("electrodes").lastElementChild.remove();
  live.electrodes.forEach((electrode, index) => showElectrode(electrode, index, live));
  byId("dots").replaceChildren(...live.electrodes.map(dotOf));
  drawn = live;
}

// A page that has lost Vigil must not go on showing good contact.
function showNoSignal() {
  const electrodes = drawn?.electrodes.map((electrode) => ({ ...electrode, contact: "no signal", trace: [] }));
  if (drawn) showSignal({ ...drawn, events: [], electrodes });
}
