// What the page is given. `explain/report.rs` says what each field means.

/**
 * @typedef {object} Report
 * @property {string} title
 * @property {string | null} verdict
 * @property {{title: string, pieces: [string, number | null][]}[]} listings
 * @property {string[]} checked
 * @property {Tour | null} tour
 * @property {Card[]} twins
 * @property {Attempt[]} search
 * @property {string[]} left_out
 * @property {string[]} pictures
 *
 * @typedef {object} Tour
 * @property {string} setting
 * @property {[string, string | null][]} agents
 * @property {number} network
 * @property {number} diagram
 * @property {Step[]} steps
 * @property {Standing[]} standings
 * @property {Moment[]} moments
 * @property {[number, number]} focus
 *
 * @typedef {object} Step
 * @property {number} number
 * @property {string} title
 * @property {string[]} lines
 * @property {number | null} agent
 * @property {number[]} standings
 * @property {number[]} busy
 *
 * @typedef {object} Standing
 * @property {string[]} facts
 * @property {string | null} hidden
 * @property {string[]} notes
 * @property {boolean} stopped
 * @property {[number[], number[]] | null} view
 * @property {[number, string][]} tree
 *
 * @typedef {object} Moment
 * @property {number} step
 * @property {number} agent
 * @property {Ask[]} asks
 * @property {string | null} wanted
 * @property {Card[]} worlds
 * @property {string | null} census
 *
 * @typedef {object} Ask
 * @property {number | null} test
 * @property {string} text
 * @property {string | null} with
 * @property {boolean} reached
 * @property {Part | null} guard
 * @property {Part | null} formula
 *
 * @typedef {object} Part
 * @property {string} text
 * @property {string | null} value
 * @property {string[]} [notes]
 * @property {Part[]} [parts]
 * @property {[Card, Part][]} [cases]
 * @property {{title: string, diagram: number, remark: string}[]} [runs]
 *
 * @typedef {object} Card
 * @property {string} caption
 * @property {string} summary
 * @property {boolean} is_own
 * @property {number} network
 * @property {number | null} diagram
 *
 * @typedef {object} Attempt
 * @property {number} number
 * @property {[number, string, string][]} guards
 * @property {boolean} passed
 * @property {string} outcome
 * @property {Card | null} card
 */

/** @type {{report: Report, style: string}} */
export const { report, style } = JSON.parse(document.getElementById("data")?.textContent ?? "");
