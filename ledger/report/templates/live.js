const lost = document.getElementById("lost");
let heard = new Date();
let shown = "";

async function refresh() {
  let trouble = "";
  try {
    // Built from its parts, since fetch refuses an address that holds a password.
    const address = location.origin + location.pathname + location.search;
    const reply = await fetch(address, { cache: "no-store", signal: AbortSignal.timeout(30000) });
    const text = await reply.text();
    if (reply.status >= 500 || reply.status === 401) {
      trouble = reply.status === 401 ? "The server refuses this page's token." : "The server cannot read the ledger.";
    } else if (reply.redirected) {
      trouble = "The session has ended. Sign in again.";
    } else {
      if (text !== shown) {
        const page = new DOMParser().parseFromString(text, "text/html");
        const focused = document.activeElement.closest("main a")?.href;
        document.querySelector("main").replaceWith(page.querySelector("main"));
        // Someone who is going through the page by keyboard keeps their place.
        [...document.querySelectorAll("main a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
      }
      shown = text;
      heard = new Date();
    }
  } catch {
    trouble = "Lost contact with the server.";
  }
  lost.textContent = trouble && `${trouble} These figures are from ${heard.toLocaleString()} and may be out of date.`;
  lost.hidden = !trouble;
  document.body.classList.toggle("stale", Boolean(trouble));
  setTimeout(refresh, 3000);
}
setTimeout(refresh, 3000);
