const [form, logout, status] = ['login', 'logout', 'status'].map((id) => document.getElementById(id))

const post = (path, fields = {}) =>
  fetch(path, { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(fields) })

/** As `fetch`, and renews an access token that has run out. Tabs need not take turns: the service has a `refreshGrace`. */
async function fetchInSession(path) {
  const response = await fetch(path)
  if (response.status !== 401) return response
  const renewal = await post('/session/refresh')
  return renewal.ok ? fetch(path) : renewal
}

function show(user, text = user ? `Logged in as ${user.email}` : 'Logged out') {
  form.hidden = Boolean(user)
  logout.hidden = !user
  status.textContent = text
}

/** Only a 401 means that the session is over. Anything else may pass. */
const trouble = (response) => `That did not work (${response.status}). Try again in a moment.`

form.addEventListener('submit', async (event) => {
  event.preventDefault()
  const fields = Object.fromEntries(new FormData(form))
  let response = event.submitter?.value === 'register' ? await post('/register', fields) : undefined
  if (response === undefined || response.ok) response = await post('/session/login', fields)
  const body = await response.json()
  if (!response.ok) return show(undefined, body.message ?? trouble(response))
  form.reset()
  show(body)
})

logout.addEventListener('click', async () => {
  const response = await post('/session/logout')
  if (response.ok) show()
  else status.textContent = trouble(response)
})

const response = await fetchInSession('/session/user')
if (response.ok) show(await response.json())
else if (response.status === 401) show()
else status.textContent = trouble(response)
