// /docs: the OpenAPI document in Swagger UI.

const dark = matchMedia("(prefers-color-scheme: dark)");
const followTheme = () => document.documentElement.classList.toggle("dark-mode", dark.matches);
dark.addEventListener("change", followTheme);
followTheme();

const spec = await (await fetch("openapi.json")).json();
// Only the browser knows the path prefix that a proxy has put before the service.
spec.servers = [{ url: new URL(".", location.href).href.replace(/\/$/, "") }];

SwaggerUIBundle({
  spec,
  domNode: document.querySelector("#api"),
  deepLinking: true,
  validatorUrl: null, // its badge would come from another host
});
