"""The structures of ABF files, under the vendor's names. A name's first letter tells its type."""

from typing import Any

import numpy as np

_TYPES = {"n": "<i2", "l": "<i4", "u": "<u4", "f": "<f4", "b": "i1"}


def _structure(text: str) -> np.dtype:
    """Build a dtype from words `name`, `name*count` or `name:type`. Each follows the last, or a word `@offset`."""
    fields: Any = {}
    offset = 0
    for word in text.split():
        if word.startswith("@"):
            offset = int(word[1:])
            continue
        word, _, count = word.partition("*")
        name, _, code = word.partition(":")
        kind = np.dtype((code or _TYPES[name[0]], (int(count),) if count else ()))
        fields[name] = (kind, offset)
        offset += kind.itemsize
    return np.dtype(fields)


HEADER_1 = _structure("""
    fFileSignature:S4 fFileVersionNumber nOperationMode lActualAcqLength nNumPointsIgnored lActualEpisodes
    lFileStartDate lFileStartTime @40 lDataSectionPtr lTagSectionPtr lNumTagEntries
    @92 lSynchArrayPtr lSynchArraySize nDataFormat
    @120 nADCNumChannels fADCSampleInterval fADCSecondSampleInterval fSynchTimeUnit
    @138 lNumSamplesPerEpisode lPreTriggerSamples lEpisodesPerRun @178 fEpisodeStartToStart
    @244 fADCRange fDACRange lADCResolution @366 nFileStartMillisecs
    @378 nADCPtoLChannelMap*16 nADCSamplingSeq*16 sADCChannelName:S10*16 sADCUnits:S8*16 fADCProgrammableGain*16
    @922 fInstrumentScaleFactor*16 fInstrumentOffset*16 fSignalGain*16 fSignalOffset*16
    @1306 sDACChannelName:S10*4 sDACChannelUnits:S8*4 @1394 fDACHoldingLevel*4
    @1436 nDigitalEnable @1440 nActiveDACChannel @1584 nDigitalHolding nDigitalInterEpisode nDigitalValue*10
""")

# Before version 1.6 the header ends at byte 2048, and has one telegraphed input and one waveform.
SHORT_HEADER_1 = _structure("""
    @262 nAutosampleEnable nAutosampleADCNum @268 fAutosampleAdditGain @1438 nWaveformSource
    @1442 nInterEpisodeLevel nEpochType*10 fEpochInitLevel*10 fEpochLevelInc*10 lEpochInitDuration:<i2*10
    lEpochDurationInc:<i2*10 @1966 nListEnable
""")

LONG_HEADER_1 = _structure("""
    @2048 lDACFilePtr*2 lDACFileNumEpisodes*2 @2074 fDACCalibrationFactor*4 fDACCalibrationOffset*4
    @2136 lEpochPulsePeriod*20 lEpochPulseWidth*20 nWaveformEnable*2 nWaveformSource*2 nInterEpisodeLevel*2
    nEpochType*20 fEpochInitLevel*20 fEpochLevelInc*20 lEpochInitDuration*20 lEpochDurationInc*20
    @3360 nULEnable*4 @4512 nTelegraphEnable*16 @4576 fTelegraphAdditGain*16 @4898 sProtocolPath:S256
    @5876 nAlternateDACOutputState
""")

HEADER_2 = _structure("""
    fFileSignature:S4 fFileVersionNumber:u1*4 uFileInfoSize lActualEpisodes:<u4 uFileStartDate uFileStartTimeMS
    uStopwatchTime nFileType nDataFormat nSimultaneousScan nCRCEnable uFileCRC FileGUID:<u4
    @56 uCreatorVersion uCreatorNameIndex uModifierVersion uModifierNameIndex uProtocolPathIndex
""")

SECTION = _structure("uBlockIndex uBytes llNumEntries:<i8")

_SECTIONS = """
    Protocol ADC DAC Epoch ADCPerDAC EpochPerDAC UserList StatsRegion Math Strings Data Tag Scope Delta VoiceTag
    SynchArray Annotation Stats
"""
SECTION_NAMES = [f"{name}Section" for name in _SECTIONS.split()]

PROTOCOL = _structure("""
    nOperationMode fADCSequenceInterval bEnableFileCompression @10 uFileCompressionRatio fSynchTimeUnit fSecondsPerRun
    lNumSamplesPerEpisode lPreTriggerSamples lEpisodesPerRun lRunsPerTrial lNumberOfTrials nAveragingMode
    nUndoRunCount nFirstEpisodeInRun fTriggerThreshold nTriggerSource nTriggerAction nTriggerPolarity
    fScopeOutputInterval fEpisodeStartToStart fRunStartToStart lAverageCount fTrialStartToStart nAutoTriggerStrategy
    fFirstRunDelayS nChannelStatsStrategy lSamplesPerTrace lStartDisplayNum lFinishDisplayNum nShowPNRawData
    fStatisticsPeriod lStatisticsMeasurements nStatisticsSaveStrategy fADCRange fDACRange lADCResolution
    lDACResolution nExperimentType nManualInfoStrategy nCommentsEnable lFileCommentIndex nAutoAnalyseEnable
    nSignalType nDigitalEnable nActiveDACChannel nDigitalHolding nDigitalInterEpisode nDigitalDACChannel
    nDigitalTrainActiveLogic nStatsEnable nStatisticsClearStrategy nLevelHysteresis lTimeHysteresis
    nAllowExternalTags nAverageAlgorithm fAverageWeighting nUndoPromptStrategy nTrialTriggerSource
    nStatisticsDisplayStrategy nExternalTagType nScopeTriggerOut nLTPType nAlternateDACOutputState
    nAlternateDigitalOutputState fCellID*3 nDigitizerADCs nDigitizerDACs nDigitizerTotalDigitalOuts
    nDigitizerSynchDigitalOuts nDigitizerType
""")

INPUT = _structure("""
    nADCNum nTelegraphEnable nTelegraphInstrument fTelegraphAdditGain fTelegraphFilter fTelegraphMembraneCap
    nTelegraphMode fTelegraphAccessResistance nADCPtoLChannelMap nADCSamplingSeq fADCProgrammableGain
    fADCDisplayAmplification fADCDisplayOffset fInstrumentScaleFactor fInstrumentOffset fSignalGain fSignalOffset
    fSignalLowpassFilter fSignalHighpassFilter nLowpassFilterType:i1 nHighpassFilterType:i1 fPostProcessLowpassFilter
    nPostProcessLowpassFilterType:i1 bEnabledDuringPN nStatsChannelPolarity lADCChannelNameIndex lADCUnitsIndex
""")

OUTPUT = _structure("""
    nDACNum nTelegraphDACScaleFactorEnable fInstrumentHoldingLevel fDACScaleFactor fDACHoldingLevel
    fDACCalibrationFactor fDACCalibrationOffset lDACChannelNameIndex lDACChannelUnitsIndex lDACFilePtr
    lDACFileNumEpisodes nWaveformEnable nWaveformSource nInterEpisodeLevel fDACFileScale fDACFileOffset
    lDACFileEpisodeNum nDACFileADCNum nConditEnable lConditNumPulses fBaselineDuration fBaselineLevel fStepDuration
    fStepLevel fPostTrainPeriod fPostTrainLevel nMembTestEnable nLeakSubtractType nPNPolarity fPNHoldingLevel
    nPNNumADCChannels nPNPosition nPNNumPulses fPNSettlingTime fPNInterpulse nLTPUsageOfDAC nLTPPresynapticPulses
    lDACFilePathIndex fMembTestPreSettlingTimeMS fMembTestPostSettlingTimeMS nLeakSubtractADCIndex
""")

EPOCH = _structure("""
    nEpochNum nDACNum nEpochType fEpochInitLevel fEpochLevelInc lEpochInitDuration lEpochDurationInc
    lEpochPulsePeriod lEpochPulseWidth
""")

DIGITAL_EPOCH = _structure("""
    nEpochNum nDigitalValue nDigitalTrainValue nAlternateDigitalValue nAlternateDigitalTrainValue bEpochCompression
""")

TAG = _structure("lTagTime:<u4 sComment:S56 nTagType nVoiceTagNumber_or_AnnotationIndex")

SWEEP = _structure("uStart lLength")
