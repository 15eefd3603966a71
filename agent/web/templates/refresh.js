// Swaps in a fresh page. A plain reload would end on the browser's error page when the link drops.
async function refresh() {
  let isCurrent = false;
  try {
    // Without the user name and password that the address bar may hold, which fetch refuses.
    const address = location.origin + location.pathname + location.search;
    const reply = await fetch(address, { signal: AbortSignal.timeout(20000) });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    if (reply.ok && page.getElementById("page")) {
      document.querySelector("main").replaceWith(page.querySelector("main"));
      document.title = page.title;
      isCurrent = true;
    }
  } catch {
    // The notice says so.
  }
  document.getElementById("offline").hidden = isCurrent;
  if (!isCurrent) document.title = "No contact with the agent";
}

function refreshIfSeen() {
  if (!document.hidden) refresh();
}

setInterval(refreshIfSeen, 30000);
document.addEventListener("visibilitychange", refreshIfSeen);
