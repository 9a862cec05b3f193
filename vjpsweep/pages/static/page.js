// Draws the plots and tables that pieces.py wrote, in the dashboard and in the offline pages.
window.vjpsweep = (() => {
  const shown = new Map() // each element that has been drawn, and how to free it

  async function unpack(element) {
    const bytes = Uint8Array.from(atob(element.dataset.packed), (c) => c.charCodeAt(0))
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))
    return new Response(stream).json()
  }

  // Marks that lie on each other all report one click. The first is taken.
  let lastOpened = -Infinity
  function open(where) {
    if (performance.now() - lastOpened < 200) return
    lastOpened = performance.now()
    window.dispatchEvent(new CustomEvent("vjpsweep-open", { detail: where }))
  }

  async function plot(element) {
    const views = await Bokeh.embed.embed_item(await unpack(element), element)
    return () => {
      for (const view of [...views.roots]) {
        const index = Bokeh.documents.indexOf(view.model.document)
        if (index >= 0) Bokeh.documents.splice(index, 1)
        view.remove()
      }
    }
  }

  function text(string) {
    return Object.assign(document.createElement("span"), { textContent: string })
  }

  function short(value) {
    if (value === null) return "–"
    if (typeof value === "string") return value
    const figures = Math.abs(value - 1) < 0.1 ? 4 : 3 // for R-hat
    const rounded = Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(figures))
    return value !== 0 && Math.abs(value) < 1e-3 ? rounded.toExponential() : String(rounded)
  }

  // "abc" finds text that holds it and "=abc" only that; numbers take 4, <4, <=4, >4 and >=4.
  function matches(filter, value) {
    const [, sign, rest] = filter.trim().match(/^(<=|>=|<|>|=)?\s*(.*)$/s)
    if (rest === "") return true
    if (value === null) return false
    if (typeof value === "string") {
      return sign === "=" ? value === rest : value.toLowerCase().includes(filter.trim().toLowerCase())
    }
    const limit = Number(rest)
    const tests = { "<": value < limit, "<=": value <= limit, ">": value > limit, ">=": value >= limit }
    return tests[sign] ?? (value === limit || (!sign && Number(short(value)) === limit))
  }

  function column({ title, key, numeric }, index) {
    const number = (value) => (value === "inf" ? Infinity : value)
    return {
      field: `c${index}`,
      title: text(title).innerHTML,
      hozAlign: numeric ? "right" : "left",
      minWidth: 64,
      maxInitialWidth: 420,
      headerWordWrap: true,
      sorter: numeric ? (a, b) => number(a ?? "inf") - number(b ?? "inf") || 0 : "string",
      headerFilter: "input",
      headerFilterPlaceholder: "filter",
      headerFilterFunc: matches,
      formatter(cell) {
        const value = cell.getValue()
        const span = text(key ? String(value) : short(value))
        span.title = value ?? ""
        if (title === "status") span.dataset.status = value
        return span
      },
    }
  }

  // A table's order and filters are kept in the address, as NAME.sort, NAME.down and NAME.COLUMN.
  function remembered(table, name, columns) {
    const query = new URLSearchParams(location.search)
    const title = (field) => columns[field.slice(1)].title
    columns.forEach((each, index) => {
      const filter = query.get(`${name}.${each.title}`)
      if (filter) table.setHeaderFilterValue(`c${index}`, filter)
      if (query.get(`${name}.sort`) === each.title) {
        table.setSort(`c${index}`, query.has(`${name}.down`) ? "desc" : "asc")
      }
    })
    const save = () => {
      const kept = [...new URLSearchParams(location.search)].filter(([k]) => !k.startsWith(`${name}.`))
      for (const { field, value } of table.getHeaderFilters()) kept.push([`${name}.${title(field)}`, value])
      for (const { field, dir } of table.getSorters().slice(0, 1)) {
        kept.push([`${name}.sort`, title(field)])
        if (dir === "desc") kept.push([`${name}.down`, "1"])
      }
      history.replaceState(null, "", `?${new URLSearchParams(kept)}`)
    }
    table.on("dataFiltered", save)
    table.on("dataSorted", save)
  }

  async function table(element, live) {
    const { columns, rows } = await unpack(element)
    const made = new Tabulator(element, {
      data: rows.map((row) => Object.fromEntries(row.map((value, i) => [`c${i}`, value]))),
      columns: columns.map(column),
      layout: "fitDataStretch",
      pagination: rows.length > 20,
      paginationSize: 20,
      paginationCounter: "rows",
      placeholder: "No row passes these filters.",
    })
    await new Promise((built) => made.on("tableBuilt", built))
    element.select = (where) =>
      columns.forEach(({ key }, i) => made.setHeaderFilterValue(`c${i}`, key in where ? `=${where[key]}` : ""))
    if (live) {
      remembered(made, element.dataset.name, columns)
      element.classList.add("opens")
      made.on("rowClick", (_, row) => {
        const values = columns.map(({ key }, i) => [key, row.getData()[`c${i}`]])
        open(Object.fromEntries(values.filter(([key]) => key)))
      })
    }
    return () => made.destroy()
  }

  // Draw whatever under `root` is in sight and not yet drawn.
  async function draw(root, live = false) {
    for (const element of root.querySelectorAll("[data-packed]")) {
      if (shown.has(element) || element.closest("[hidden]")) continue
      shown.set(element, () => {})
      shown.set(element, await (element.matches(".plot") ? plot(element) : table(element, live)))
    }
  }

  function replace(region, html) {
    for (const element of region.querySelectorAll("[data-packed]")) {
      shown.get(element)?.()
      shown.delete(element)
    }
    region.innerHTML = html
  }

  // An offline page: a menu shows one of its slices, and a click on a mark finds its cells.
  async function offline(page) {
    page.addEventListener("change", ({ target }) => {
      if (target.name !== "slice") return
      const slices = target.closest("section").querySelectorAll(".slice")
      slices.forEach((slice, index) => (slice.hidden = index !== target.selectedIndex))
      draw(page)
    })
    window.addEventListener("vjpsweep-open", ({ detail }) => {
      const cells = page.querySelector("[data-name=cells]")
      cells?.select?.(detail)
      cells?.closest("section").scrollIntoView()
    })
    await draw(page)
    page.ariaBusy = "false"
  }

  return { draw, offline, open, replace }
})()
