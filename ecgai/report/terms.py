"""The terms that reports explain where they first use them."""

TERMS = {
    "M0": "the paper's name for the main fit, which learns from the training patients and is judged on the "
    "test patients.",
    "the folds": "further fits (the paper's M1 to M5), each trained on most of M0's training and validation "
    "patients and judged on the rest of them. They show how much the result varies from fit to fit.",
    "training set": "the patients whose ECGs and outcomes the models learn from.",
    "validation set": "patients set aside from training to choose when to stop it, and other settings.",
    "test set": "patients who play no part in fitting, on whom the results are measured.",
    "CI": "confidence interval. Every interval in brackets is a 95% one.",
    "AUC": "the area under the ROC curve: the chance that someone with the outcome scores higher than "
    "someone without it. 0.5 is chance and 1 is perfect.",
    "AUPRC": "the area under the precision–recall curve. Chance equals the share who have the outcome.",
    "ROC curve": "sensitivity against the false-positive rate, over all thresholds.",
    "AF": "atrial fibrillation.",
    "XGBoost": "gradient-boosted decision trees, here a baseline that does not see the waveform.",
    "traces": "the ECG's waveforms, as opposed to measurements made from them.",
    "ECG measures": "up to nine intervals, rates and axes, and 31 diagnostic patterns from the ECG's report.",
    "CHARGE-AF": "a clinical score for the five-year risk of AF.",
    "Framingham risk score": "a clinical score for the ten-year risk of cardiovascular disease.",
    "Charlson index": "a weighted count of a patient's chronic diseases.",
    "true risk": "the risk that the simulation gave each patient, which no model can beat but by chance.",
    "PPV": "positive predictive value, the share of those flagged who have the outcome.",
    "NPV": "negative predictive value, the share of those not flagged who do not have it.",
    "operating point": "a threshold of the score, with the sensitivity and specificity that it gives.",
    "Youden's index": "sensitivity plus specificity, less 1.",
    "Brier score": "the mean squared difference between predicted risk and outcome. Lower is better.",
    "calibration intercept": "0 if the risks are right on average, and negative if they are too high.",
    "calibration slope": "1 if the risks are spread rightly, and under 1 if they are too extreme.",
    "net benefit": "true positives per patient, less false positives weighted by the odds of the risk at "
    "which one would act.",
    **dict.fromkeys(("censored", "censoring"), "follow-up ended before any event was seen."),
    "C-index": "the chance that, of two patients, the one whose event comes first has the higher score.",
    "hazard ratio": "how many times higher the rate of the event is in one group than in the other.",
    "competing risk": "an event, here death, after which the outcome can no longer happen.",
    "standardised difference": "a difference between two groups in standard deviations. Over 0.1 is "
    "usually taken to matter.",
    "F score": "a mean of PPV and sensitivity. F1 weighs them alike, F0.5 favours PPV and F2 sensitivity.",
    "AF-related stroke": "a stroke with new AF found from 3 days before it to a year after.",
    "horizon": "the time after the ECG within which an event counts as the outcome.",
    "NNS": "number needed to screen, the number flagged for each case found.",
    "Grad-CAM": "a map of the parts of the signal that raised a network's score.",
    "epoch": "one pass of training through the data.",
}
