// The list of past drives, with links to their reports and files. It is fetched only when it is opened.

function element(tag, text, attributes = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, attributes);
}

function driveAddress(kind, name) {
  return `drives/${kind}/${encodeURIComponent(name)}?token=${encodeURIComponent(token)}`;
}

function summaryText(summary) {
  if (!summary) return "It has no summary yet, since it is still going on or was cut off.";
  const unsure = summary.unsure_closures ? ` and ${summary.unsure_closures} unsure` : "";
  return `${clock(summary.seconds)}, of which ${Math.round(100 * summary.monitored)}% was monitored. ` +
    `Loud alerts: ${summary.sounded}. Closures: ${summary.closures}${unsure}. Checks: ${summary.checks}.`;
}

function driveItem(drive) {
  const title = drive.utc ? new Date(drive.utc).toLocaleString() : `Drive ${Number(drive.name.match(/\d+/))}`;
  const links = element("p", "", { className: "links" });
  links.append(
    element("a", "Report", { href: driveAddress("report", drive.name), target: "_blank" }),
    ...drive.files.map(({ name, bytes }) =>
      element("a", `${name} (${Math.ceil(bytes / 1024)} KiB)`, { href: driveAddress("file", name), download: name })),
  );
  const item = element("li", "");
  item.append(element("b", title + (drive.simulated ? " (simulated)" : "")), element("p", summaryText(drive.summary)), links);
  return item;
}

async function showDrives() {
  if (!byId("drives").open) return;
  try {
    const drives = await (await fetch(`drives.json?token=${encodeURIComponent(token)}`)).json();
    byId("drive-list").replaceChildren(...(drives.length ? drives.map(driveItem) : [element("li", "There are none yet.")]));
  } catch {
    byId("drive-list").replaceChildren(element("li", "The list did not come. Close it, and open it again."));
  }
}

byId("drives").addEventListener("toggle", showDrives);
