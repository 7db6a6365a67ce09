const lost = document.getElementById("lost");
let heard = new Date();

// Change only what differs, so that the reader keeps their scroll, selection, focus and typing.
function update(old, fresh) {
  if (old.nodeName !== fresh.nodeName) return old.replaceWith(fresh);
  if (old.isEqualNode(fresh) || old.nodeName === "DETAILS") return;
  if (old.nodeType !== Node.ELEMENT_NODE) return void (old.nodeValue = fresh.nodeValue);
  if (old.nodeName === "svg") return old.replaceWith(fresh);
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const [had, has] = [[...old.childNodes], [...fresh.childNodes]];
  has.forEach((child, index) => (had[index] ? update(had[index], child) : old.append(child)));
  had.slice(has.length).forEach((child) => child.remove());
}

async function refresh() {
  let trouble = "";
  try {
    // Built from its parts, since fetch refuses an address that holds a password.
    const address = location.origin + location.pathname + location.search;
    const options = { cache: "no-store", headers: { Accept: "text/html" }, signal: AbortSignal.timeout(30000) };
    const reply = await fetch(address, options);
    const text = await reply.text();
    if (reply.status >= 500) {
      trouble = "The server cannot read the ledger.";
    } else if (reply.redirected) {
      trouble = "The session has ended. Sign in again.";
    } else {
      update(document.querySelector("main"), new DOMParser().parseFromString(text, "text/html").querySelector("main"));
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
