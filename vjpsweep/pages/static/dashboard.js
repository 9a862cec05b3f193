// The dashboard in the browser. The address says what to show, and the server answers with HTML.
// One request is out at a time and the server never speaks first, so a page that is opening or
// closing is sent nothing.
const POLL_MS = 1500

export function render({ model, view }) {
  for (const source of model.scripts) {
    document.head.append(Object.assign(document.createElement("script"), { textContent: source }))
  }
  const page = document.createElement("div")
  page.className = "page"
  page.innerHTML = `<div id="header"></div><div id="tabs"></div><form id="menus" class="menus"></form>
    <p id="lost" class="notice" hidden>The connection is lost, so this page no longer changes.
    Reload it once the dashboard is running.</p><div id="alerts"></div><main id="body"><p>Loading…</p></main>
    <main id="replayed"></main>`
  let serial = 0, waiting = false, changed = false, polled = false

  function ask() {
    if (waiting) return
    waiting = true
    polled = !changed
    model.request = JSON.stringify({ serial: ++serial, query: location.search, poll: polled })
    changed = false
  }

  function refresh() {
    changed = true
    page.ariaBusy = "true"
    ask()
  }

  function go(change) {
    const query = new URLSearchParams(location.search)
    change(query)
    history.pushState(null, "", `?${query}`)
    refresh()
  }

  model.on("reply", async () => {
    try {
      const { regions, templates } = JSON.parse(model.reply)
      Object.assign(vjpsweep.templates, templates)
      for (const [id, innerHTML] of Object.entries(regions)) {
        vjpsweep.patch(page.querySelector(`#${id}`), Object.assign(document.createElement("div"), { innerHTML }))
      }
      document.title = page.querySelector("h1").textContent
      await vjpsweep.draw(page, true, polled)
    } finally {
      waiting = false
      if (changed) ask()
      else page.ariaBusy = "false"
    }
  })

  page.querySelector("#menus").addEventListener("change", ({ target, currentTarget }) =>
    go((query) => {
      const form = new FormData(currentTarget), values = form.getAll(target.name)
      // The server chose part of the open cell's place, and must not choose it afresh.
      for (const [name, value] of form) if (name.startsWith("cell.")) query.set(name, value)
      query.delete(target.name)
      for (const value of values.length ? values : [""]) query.append(target.name, value)
    }),
  )
  page.querySelector("#tabs").addEventListener("click", (event) => {
    const link = event.target.closest("a")
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return
    event.preventDefault()
    go((query) => query.set("view", link.dataset.view))
  })
  window.addEventListener("vjpsweep-open", ({ detail }) => {
    go((query) => {
      for (const key of [...query.keys()]) if (key.startsWith("cell.")) query.delete(key)
      for (const [name, value] of Object.entries(detail)) query.set(`cell.${name}`, value)
      query.set("view", "cell")
    })
    window.scrollTo(0, 0)
  })
  window.addEventListener("popstate", refresh)
  view.model.document.on_event("connection_lost", () => (page.querySelector("#lost").hidden = false))
  setInterval(() => document.hidden || ask(), POLL_MS)
  setTimeout(refresh)
  return page
}
