// What the dashboard's scripts share. Text from the service or the user is only ever set as textContent.

const byId = (id) => document.getElementById(id);
const encode = encodeURIComponent;
// Empty, unless the service is under a sub-path of a proxy.
const root = document.querySelector(".brand").pathname.slice(0, -1);

class Refusal extends Error {
  constructor({ code, detail }) {
    super(detail);
    this.code = code;
  }
}

// Parts of the page are replaced as they change, so the document listens for them.
function on(type, selector, handle) {
  document.addEventListener(type, (event) => {
    const element = event.target.closest?.(selector);
    if (element) handle(element, event);
  });
}

// Calling the API. XMLHttpRequest, since fetch cannot tell how far an upload has come.

function call(method, path, body) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, root + path);
    request.responseType = "json";
    if (body instanceof File) {
      request.setRequestHeader("Content-Type", "application/octet-stream");
      request.setRequestHeader("Content-Disposition", `attachment; filename*=UTF-8''${encode(body.name).replaceAll("'", "%27")}`);
      request.upload.onprogress = (event) => say(`Sending ${body.name}`, { done: event.loaded / event.total });
    } else if (body) {
      request.setRequestHeader("Content-Type", "application/json");
      body = JSON.stringify(body);
    }
    request.onerror = () => reject(new Error("The service did not answer, or the file could not be read."));
    request.onload = () => {
      if (request.status < 400) resolve(request.response);
      else reject(new Refusal(request.response ?? { detail: `The service answered ${request.status}.` }));
    };
    request.send(body);
  });
}

// Gives what `attempt` gives, or what `otherwise` gives if the service refuses with one of these codes.
async function unless(codes, attempt, otherwise) {
  try {
    return await attempt();
  } catch (error) {
    if (!codes.includes(error.code)) throw error;
    return otherwise(error);
  }
}
