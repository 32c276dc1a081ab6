// The OpenAPI document needs the token like the rest, so this page asks for it first.
const form = document.querySelector("form");

async function show(token) {
  const reply = await fetch("/openapi.json", { headers: token ? { Authorization: `Bearer ${token}` } : {} });
  form.hidden = reply.ok;
  form.reset();
  if (!reply.ok) return;
  const page = SwaggerUIBundle({
    spec: await reply.json(),
    domNode: document.querySelector("main"),
    validatorUrl: null,
    onComplete: () => token && page.preauthorizeApiKey("token", token),
  });
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  show(form.querySelector("input").value);
});
show("");
