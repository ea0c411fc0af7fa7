// Runs the example of ruin/probability from the docs page: node docs.js URL BROWSER SCREENSHOT
import { chromium } from "playwright-core";

const [url, executablePath, screenshot] = process.argv.slice(2);
const browser = await chromium.launch({
  executablePath,
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
});
try {
  const page = await browser.newPage();
  const elsewhere = [];
  await page.route("**/*", (route) => {
    if (route.request().url().startsWith(url)) return route.continue();
    elsewhere.push(route.request().url());
    return route.abort();
  });
  await page.goto(`${url}/docs`);
  await page.locator('[data-path="/v1/ruin/probability"]').click();
  await page.getByRole("button", { name: "Try it out" }).click();
  await page.getByRole("button", { name: "Execute" }).click();
  const response = page.locator(".live-responses-table tr.response");
  const status = await response.locator(".response-col_status").innerText();
  const body = await response.locator(".highlight-code pre").innerText();
  const errors = await page.locator(".errors-wrapper").count();
  await response.scrollIntoViewIfNeeded();
  await page.screenshot({ path: screenshot });
  console.log(JSON.stringify({ status, body: JSON.parse(body), errors, elsewhere }));
} finally {
  await browser.close();
}
