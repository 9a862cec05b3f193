// Draws the plots and tables that pieces.py wrote, in the dashboard and in the offline pages.
// One that is already drawn keeps its place when the page changes, and only takes new data.
window.vjpsweep = (() => {
  const templates = {} // packed Bokeh figures, by key; see templates.py
  const shown = new Map() // each element that has been drawn: its data, and how to update and free it

  async function unpack(packed) {
    const bytes = Uint8Array.from(atob(packed), (c) => c.charCodeAt(0))
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))
    return new Response(stream).json()
  }

  const open = (detail) => window.dispatchEvent(new CustomEvent("vjpsweep-open", { detail }))

  // Any zoom of a figure that was shown `before` stays, if its axes show the same things.
  function fill(doc, state, before) {
    const old = (name) => before?.get_model_by_name(name)
    const same = ["xaxis", "yaxis"].every((name) => old(name)?.axis_label === state[name].axis_label)
    for (const [name, given] of Object.entries(state)) {
      const attributes = { ...given }
      if (given.data) {
        const columns = Object.entries(given.data).map(([key, column]) => [key, column.map((v) => v ?? NaN)])
        attributes.data = Object.fromEntries(columns)
      } else if (given.major_label_overrides) {
        const labels = Object.entries(given.major_label_overrides)
        attributes.major_label_overrides = new Map(labels.map(([at, label]) => [Number(at), label]))
      } else if (same && "reset_start" in given) {
        const { start, end, reset_start, reset_end } = old(name)
        if (start !== reset_start || end !== reset_end) Object.assign(attributes, { start, end })
      }
      doc.get_model_by_name(name)?.setv(attributes)
    }
  }

  async function plot(element, state) {
    let doc, views, basis
    // A large square takes its side from the page, so that a length is the same across and up.
    const fit = () => {
      const side = Math.max(200, Math.min(element.clientWidth - 110, 720))
      if (element.matches(".large")) doc.get_model_by_name("figure").setv({ frame_width: side, frame_height: side })
    }
    const remove = () => {
      const index = Bokeh.documents.indexOf(doc)
      if (index >= 0) Bokeh.documents.splice(index, 1)
      for (const view of [...(views?.roots ?? [])]) view.remove()
    }
    async function update(state, same) {
      // A colour bar with other ticks needs a new figure too.
      const needed = JSON.stringify([element.dataset.template, state.barticks]), before = same ? doc : undefined
      if (needed === basis) return fill(doc, state, before)
      basis = needed
      const built = Bokeh.require("document").Document.from_json((await unpack(templates[element.dataset.template])).doc)
      fill(built, state, before)
      remove()
      doc = built
      fit()
      views = await Bokeh.embed.add_document_standalone(doc, element)
    }
    await update(state)
    const sizes = new ResizeObserver(fit)
    sizes.observe(element)
    // A picture shrinks to the paper at once, where Bokeh would draw again too late.
    const printed = () => {
      const [view] = views.roots, { canvas } = view.export("png")
      Object.assign(canvas.style, { position: "static", width: `${0.78 * view.bbox.width}px`, height: "auto" })
      return [canvas]
    }
    return { update, printed, free: () => (sizes.disconnect(), remove()) }
  }

  const make = (tag, textContent, more) => Object.assign(document.createElement(tag), { textContent, ...more })
  const number = (value) => Number(String(value).replace(/∞|inf(inity)?/i, "Infinity"))

  function short(value) {
    if (value === null) return "–"
    if (typeof value === "string") return value
    const figures = Math.abs(value - 1) < 0.1 ? 4 : 3 // for R-hat
    const rounded = Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(figures))
    return value !== 0 && Math.abs(value) < 1e-3 ? rounded.toExponential() : String(rounded)
  }

  // "abc" finds text that holds it and "=abc" only that; numbers take 4, <4, <=4, >4, >=4 and ∞.
  function matches(filter, value, numeric) {
    const [, sign, rest] = filter.trim().match(/^(<=|>=|<|>|=)?\s*(.*)$/s)
    if (rest === "") return true
    if (value === null) return false
    if (!numeric) return sign === "=" ? value === rest : value.toLowerCase().includes(filter.trim().toLowerCase())
    const [own, limit] = [value, rest].map(number)
    const tests = { "<": own < limit, "<=": own <= limit, ">": own > limit, ">=": own >= limit }
    return tests[sign] ?? (own === limit || (!sign && number(short(value)) === limit))
  }

  // Blanks come last, in either direction.
  function compare(a, b, direction) {
    if (a === null || b === null) return ((a === null) - (b === null)) * (direction === "asc" ? 1 : -1)
    return number(a) - number(b) || 0
  }

  const text = ({ key }, value) => (key ? String(value) : short(value))

  function column({ title, key, numeric }, index, rows) {
    const longest = numeric ? rows.reduce((most, row) => Math.max(most, text({ key }, row[index]).length), 0) : 0
    return {
      field: `c${index}`,
      titleFormatter: () => make("button", title, { type: "button" }), // so that keys can sort
      hozAlign: numeric ? "right" : "left",
      minWidth: Math.max(64, 12 + 8.5 * longest), // Tabulator measures only the first page
      maxInitialWidth: 320,
      variableHeight: title === "message",
      cssClass: title === "message" ? "wraps" : numeric ? "number" : "",
      sorter: numeric ? (a, b, _a, _b, _column, direction) => compare(a, b, direction) : "string",
      headerFilter: "input",
      headerFilterParams: { elementAttributes: { "aria-label": `Filter ${title}` } },
      headerFilterPlaceholder: "filter",
      headerFilterFunc: (filter, value) => matches(filter, value, numeric),
      formatter(cell) {
        const value = cell.getValue()
        const span = make("span", text({ key }, value), { title: value ?? "" })
        if (title === "status") span.dataset.status = value
        return span
      },
    }
  }

  // A table's order, filters and page are kept in the address: NAME.sort, .down, .COLUMN and .page.
  async function remembered(table, name, columns) {
    const query = new URLSearchParams(location.search)
    const title = (field) => columns[field.slice(1)].title
    columns.forEach((each, index) => {
      const filter = query.get(`${name}.${each.title}`)
      if (filter) table.setHeaderFilterValue(`c${index}`, filter)
      if (query.get(`${name}.sort`) === each.title) {
        table.setSort(`c${index}`, query.has(`${name}.down`) ? "desc" : "asc")
      }
    })
    const page = Math.min(Number(query.get(`${name}.page`)), table.getPageMax())
    if (page > 1) await table.setPage(Math.floor(page))
    const save = () => {
      const kept = [...new URLSearchParams(location.search)].filter(([k]) => !k.startsWith(`${name}.`))
      for (const { field, value } of table.getHeaderFilters()) kept.push([`${name}.${title(field)}`, value])
      for (const { field, dir } of table.getSorters().slice(0, 1)) {
        kept.push([`${name}.sort`, title(field)])
        if (dir === "desc") kept.push([`${name}.down`, "1"])
      }
      if (table.getPage() > 1) kept.push([`${name}.page`, table.getPage()])
      history.replaceState(null, "", `?${new URLSearchParams(kept)}`)
    }
    for (const event of ["dataFiltered", "dataSorted", "pageLoaded"]) table.on(event, save)
  }

  async function table(element, { columns, rows }, live) {
    const records = (rows) => rows.map((row) => Object.fromEntries(row.map((value, i) => [`c${i}`, value])))
    const openRow = (row) => {
      const values = columns.map(({ key }, i) => [key, row.getData()[`c${i}`]])
      open(Object.fromEntries(values.filter(([key]) => key).map(([k, v]) => [k, v === "∞" ? "inf" : v])))
    }
    const clear = make("button", "Clear filters", { type: "button", onclick: () => made.clearHeaderFilter() })
    element.append(clear, document.createElement("div"))
    const made = new Tabulator(element.lastChild, {
      data: records(rows),
      columns: columns.map((each, index) => column(each, index, rows)),
      layout: "fitData",
      renderVertical: "basic",
      pagination: rows.length > 20,
      paginationSize: 20,
      paginationCounter: "rows",
      placeholder: "No row passes these filters.",
      rowFormatter(row) {
        if (live) Object.assign(row.getElement(), { tabIndex: 0, onkeydown: (e) => e.key === "Enter" && openRow(row) })
      },
    })
    await new Promise((built) => made.on("tableBuilt", built))
    // Tabulator hears only keys, and ∞ is usually pasted.
    element.addEventListener("input", ({ target }) => target.dispatchEvent(new KeyboardEvent("keyup")))
    element.select = (where) =>
      columns.forEach(({ key, title }, i) => {
        const wanted = where[key ?? title]
        made.setHeaderFilterValue(`c${i}`, wanted === undefined ? "" : `=${wanted}`)
      })
    // Part of a number would read as another number, so one that the edge cuts is not shown.
    const hideCut = () => {
      const box = element.querySelector(".tabulator-tableholder")?.getBoundingClientRect()
      const cells = [...element.querySelectorAll(".tabulator-cell.number")]
      const places = cells.map((cell) => cell.firstChild.getBoundingClientRect())
      cells.forEach((cell, i) => cell.classList.toggle("cut", places[i].left < box.left || places[i].right > box.right))
    }
    for (const event of ["renderComplete", "scrollHorizontal", "columnResized"]) made.on(event, hideCut)
    const sizes = new ResizeObserver(hideCut)
    sizes.observe(element)
    if (live) {
      await remembered(made, element.dataset.name, columns)
      element.classList.add("opens")
      made.on("rowClick", (_, row) => openRow(row))
    }
    return {
      async update({ rows }) {
        const page = made.getPage()
        await made.replaceData(records(rows))
        if (page > 1) await made.setPage(Math.min(page, made.getPageMax()))
      },
      printed: () => onPaper(columns, made.getData("active"), made.getDataCount()),
      free: () => (sizes.disconnect(), made.destroy()),
    }
  }

  // Every row that passes the filters, in plain tables of a few columns beside those that place it.
  function onPaper(columns, rows, count) {
    const numbered = columns.map((each, i) => ({ ...each, field: `c${i}` }))
    const keys = numbered.filter(({ key }) => key), rest = numbered.filter(({ key }) => !key)
    const parts = rows.length < count ? [make("p", `${rows.length} of ${count} rows pass the filters.`)] : []
    const across = Math.max(5, 13 - keys.length)
    while (rest.length) {
      const own = [...keys, ...rest.splice(0, across)], part = make("table")
      part.createTHead().insertRow().append(...own.map(({ title }) => make("th", title)))
      const body = part.createTBody()
      for (const row of rows) {
        body.appendChild(make("tr")).append(...own.map((each) => make("td", text(each, row[each.field]))))
      }
      parts.push(part)
    }
    return parts
  }

  // For as long as the browser prints, each plot and table has a copy that fits an A4 page.
  const PAPER = 660 // pixels across
  let printedRoot
  window.addEventListener("beforeprint", () => {
    for (const [element, { printed }] of shown) {
      element.appendChild(make("div", "", { className: "printed plain" })).append(...printed())
    }
    for (const each of printedRoot?.querySelectorAll(".plain table, .methods table") ?? []) {
      each.classList.add("narrowest")
      each.style.setProperty("--fit", Math.min(1, PAPER / each.offsetWidth))
      each.classList.remove("narrowest")
    }
  })
  window.addEventListener("afterprint", () => printedRoot?.querySelectorAll(".printed").forEach((each) => each.remove()))

  // Bring every plot and table under `root` up to date with its data. One call runs at a time.
  // If they show the `same` things as before, only newer, a zoom stays.
  let drawing = Promise.resolve()
  function draw(root, live = false, same = false) {
    printedRoot = root
    return (drawing = drawing.catch(() => {}).then(async () => {
      for (const [element, { free }] of shown) if (!element.isConnected && shown.delete(element)) free()
      await Promise.all([...root.querySelectorAll("[data-packed]")].map(async (element) => {
        const { packed } = element.dataset, old = shown.get(element)
        if (old?.packed === packed) return
        const data = await unpack(packed)
        if (old) await old.update(data, same)
        shown.set(element, { ...(old ?? (await (element.matches(".plot") ? plot : table)(element, data, live))), packed })
      }))
    }))
  }

  // Make the children of `old` like those of `fresh`, keeping the elements that are of one kind.
  function patch(old, fresh) {
    const olds = [...old.childNodes], news = [...fresh.childNodes]
    for (const extra of olds.slice(news.length)) extra.remove()
    news.forEach((node, index) => {
      const kept = olds[index]
      if (!kept) return old.append(node)
      if (kept.nodeName !== node.nodeName || kept.dataset?.kind !== node.dataset?.kind) return kept.replaceWith(node)
      if (!node.attributes) return (kept.nodeValue = node.nodeValue)
      if (node.dataset.kind) return Object.assign(kept.dataset, node.dataset)
      const { checked, selectedIndex } = node
      for (const name of kept.getAttributeNames()) if (!node.hasAttribute(name)) kept.removeAttribute(name)
      for (const { name, value } of node.attributes) kept.setAttribute(name, value)
      patch(kept, node)
      if (kept.matches("input, select")) Object.assign(kept, kept.matches("input") ? { checked } : { selectedIndex })
    })
  }

  // An offline page: a menu shows one of its slices, and a click on a mark finds its cells.
  async function offline(page, used) {
    Object.assign(templates, used)
    const showSlices = async () => {
      page.ariaBusy = "true"
      for (const menu of page.querySelectorAll("select[name=slice]")) {
        const part = menu.closest(".menus").parentElement, slice = part.querySelectorAll("template")[menu.selectedIndex]
        patch(part.querySelector(".slice"), document.importNode(slice.content, true))
      }
      await draw(page)
      page.ariaBusy = "false"
    }
    page.addEventListener("change", ({ target }) => target.name === "slice" && showSlices())
    // A browser may restore the menus after Back or Forward, and says nothing of it.
    window.addEventListener("pageshow", () => setTimeout(showSlices))
    const back = make("button", "Back to the plot", { type: "button", hidden: true, onclick: () => history.back() })
    const cells = page.querySelector("[data-name=cells]")
    cells?.before(back)
    window.addEventListener("popstate", ({ state }) => (back.hidden = !state?.jumped))
    window.addEventListener("vjpsweep-open", ({ detail }) => {
      cells.select?.(detail)
      history.pushState({ jumped: true }, "")
      back.hidden = false
      cells.closest("section").scrollIntoView()
    })
    await showSlices()
  }

  return { draw, offline, open, patch, templates }
})()
